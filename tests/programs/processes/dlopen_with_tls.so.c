// One variable that glibc allocates on first use, and one that it writes into every existing thread.
static __thread int dynamic = 100;
static __thread int fixed __attribute__((tls_model("initial-exec"))) = 100;

int *counter(int model) {
    return model ? &fixed : &dynamic;
}
