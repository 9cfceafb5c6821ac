/* Skins the cases that farshade exports, as an engine's own test would:
 *
 *     farshade export-case --out cases
 *     cc -std=c99 skin_cases.c -o skin_cases && ./skin_cases cases
 *     farshade check cases
 *
 * Put your API's upload, dispatch and read-back in place of skin(). */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* As cases/layout.toml describes them. */
typedef struct { float position[4], normal[4]; uint32_t joints[4]; float weights[4]; } Vertex;
typedef struct { float columns[4][4]; } Joint;
typedef struct { float position[4], normal[4]; } Skinned;

static void skin(const Vertex *vertices, const Joint *palette, Skinned *skinned, unsigned count) {
    for (unsigned v = 0; v < count; v++) {
        Skinned sum = {{0}, {0}};
        for (int i = 0; i < 4; i++) {
            const Joint *joint = &palette[vertices[v].joints[i]];
            for (int column = 0; column < 4; column++) {
                for (int row = 0; row < 3; row++) {
                    float element = vertices[v].weights[i] * joint->columns[column][row];
                    sum.position[row] += element * vertices[v].position[column];
                    sum.normal[row] += element * vertices[v].normal[column];
                }
            }
        }
        skinned[v] = sum;
    }
}

static void need(int holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "skin_cases: cannot use %s\n", what);
        exit(2);
    }
}

static FILE *open_in(const char *root, const char *folder, const char *name, const char *mode) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s/%s", root, folder, name);
    FILE *file = fopen(path, mode);
    need(file != NULL, path);
    return file;
}

static void *load(const char *root, const char *folder, const char *name, size_t *size) {
    FILE *file = open_in(root, folder, name, "rb");
    need(fseek(file, 0, SEEK_END) == 0, name);
    *size = (size_t)ftell(file);
    rewind(file);
    void *bytes = malloc(*size);
    need(bytes && fread(bytes, 1, *size, file) == *size, name);
    fclose(file);
    return bytes;
}

int main(int argc, char **argv) {
    const char *root = argc > 1 ? argv[1] : "cases";
    FILE *index = open_in(root, ".", "cases.txt", "r");
    char folder[16];
    unsigned version, count;
    need(fscanf(index, "farshade-cases %u", &version) == 1 && version == 1, "cases.txt");
    while (fscanf(index, "%15s %u%*[^\n]", folder, &count) == 2) {
        size_t size;
        Vertex *vertices = load(root, folder, "vertices.bin", &size);
        Joint *palette = load(root, folder, "palette.bin", &size);
        /* The output starts as the file has it, and is saved whole: its end shows a missing bounds check. */
        Skinned *skinned = load(root, folder, "skinned.bin", &size);
        skin(vertices, palette, skinned, count);
        FILE *out = open_in(root, folder, "skinned.out.bin", "wb");
        need(fwrite(skinned, 1, size, out) == size && fclose(out) == 0, "skinned.out.bin");
        free(vertices);
        free(palette);
        free(skinned);
    }
    fclose(index);
    return 0;
}
