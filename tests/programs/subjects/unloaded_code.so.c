// Code to be unloaded.
int answer(void) {
    return 42;
}
