// Prints the addresses that getaddrinfo finds for a name, or why it finds none.
// With a second argument, it asks only for IPv4.
#define _GNU_SOURCE
#include <netdb.h>
#include <stdio.h>

#ifndef EAI_NODATA // older releases of musl lack it
#define EAI_NODATA -5
#endif

int main(int argc, char **argv) {
	struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;
	if (argc < 2) return 2;
	if (argc > 2) hints.ai_family = AF_INET;
	int err = getaddrinfo(argv[1], NULL, &hints, &found);
	if (err) {
		puts(err == EAI_AGAIN ? "EAI_AGAIN" : err == EAI_NONAME ? "EAI_NONAME" : err == EAI_NODATA ? "EAI_NODATA" : gai_strerror(err));
		return 0;
	}
	for (struct addrinfo *a = found; a; a = a->ai_next) {
		char text[64];
		if (getnameinfo(a->ai_addr, a->ai_addrlen, text, sizeof text, NULL, 0, NI_NUMERICHOST)) return 1;
		puts(text);
	}
	return 0;
}
