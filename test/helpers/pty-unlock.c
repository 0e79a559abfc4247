// Unlocks the pseudo-terminal on descriptor 3, which Node can't, and prints the path of its other side.
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>

int main(void) { return unlockpt(3) != 0 || printf("%s", ptsname(3)) < 0; }
