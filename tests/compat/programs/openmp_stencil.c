/* Many short sweeps over a grid, on as many threads as OpenMP chooses. */
#include <stdio.h>

enum { SIDE = 256, SWEEPS = 2000 };

static unsigned grids[2][SIDE][SIDE];

int main(void) {
    grids[0][SIDE / 2][SIDE / 2] = 1;
    unsigned checksum = 0;
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        unsigned (*from)[SIDE] = grids[sweep % 2], (*to)[SIDE] = grids[1 - sweep % 2];
#pragma omp parallel for reduction(+ : checksum)
        for (int y = 1; y < SIDE - 1; y++)
            for (int x = 1; x < SIDE - 1; x++) {
                to[y][x] = from[y][x] + from[y - 1][x] + from[y + 1][x] + from[y][x - 1] + from[y][x + 1];
                checksum += to[y][x];
            }
    }
    printf("checksum: %u\n", checksum);
    return 0;
}
