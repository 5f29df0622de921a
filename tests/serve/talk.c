// SPDX-License-Identifier: GPL-2.0
/*
 * talk SOCKET: a client with no manners. It sends its standard input, hangs up
 * its half of the connection, and prints whatever comes back.
 */
#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void copy(int from, int to)
{
	char bytes[4096];
	ssize_t len;

	do
		len = read(from, bytes, sizeof(bytes));
	while (len > 0 && write(to, bytes, len) == len);
}

/* The server may hang up early; our writer must not die of SIGPIPE for that. */
static void discard_input(void)
{
	char bytes[4096];

	while (read(STDIN_FILENO, bytes, sizeof(bytes)) > 0)
		continue;
}

int main(int argc, char **argv)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd;

	if (argc != 2)
		return 2;
	signal(SIGPIPE, SIG_IGN);
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", argv[1]);
	fd = socket(AF_UNIX, SOCK_STREAM, 0);
	if (fd < 0 || connect(fd, &address, sizeof(address))) {
		perror(argv[1]);
		return 1;
	}
	copy(STDIN_FILENO, fd);
	discard_input();
	shutdown(fd, SHUT_WR);
	copy(fd, STDOUT_FILENO);
	return 0;
}
