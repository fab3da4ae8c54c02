/* Linked into a program, as many projects do, it replaces the library's hook of the same name. */
const char *__asan_default_options(void) {
    return "exitcode=23:symbolize=0";
}
