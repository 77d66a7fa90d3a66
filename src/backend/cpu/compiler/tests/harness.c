// Runs one kernel for AArch64, and prints its rows afterwards. Its file has five lengths, the kernel's image, and the rows.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

int main(int count, char **arguments) {
    struct { uint64_t image, entry, frame, rows, row; } bytes;
    FILE *file = count == 2 ? fopen(arguments[1], "rb") : NULL;
    if (!file || fread(&bytes, sizeof bytes, 1, file) != 1) return 1;
    char *image = mmap(NULL, bytes.image, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char *rows = malloc(bytes.rows), **pointers = calloc(2 + bytes.rows / bytes.row, sizeof(char *));
    if (fread(image, bytes.image, 1, file) != 1 || fread(rows, bytes.rows, 1, file) != 1) return 2;
    __builtin___clear_cache(image, image + bytes.image);
    pointers[0] = image, pointers[1] = malloc(bytes.frame + 1);
    for (uint64_t row = 0; row < bytes.rows / bytes.row; row++) pointers[2 + row] = rows + row * bytes.row;
    ((void (*)(char **))(image + bytes.entry))(pointers);
    return fwrite(rows, bytes.rows, 1, stdout) != 1;
}
