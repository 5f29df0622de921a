// SPDX-License-Identifier: GPL-2.0
/*
 * nbdkit 1.32 aborts if one thread gives up on a connection while another is
 * about to reply on it, which a client killed with several requests in flight
 * readily causes. That would end the array for every other client.
 *
 * ecraid serve preloads the plugin, so that nbdkit calls these two functions in
 * place of the C library's. Loaded in the ordinary way, they are never called.
 */
#include <errno.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LAST_REPLIES_SECONDS 1

/* A reply to nobody succeeds, so only the thread that reads can give up. */
ssize_t send(int fd, const void *buf, size_t n, int flags)
{
	ssize_t sent = sendto(fd, buf, n, flags, NULL, 0);

	if (sent < 0 && (errno == EPIPE || errno == ECONNRESET))
		return n;
	return sent;
}

/*
 * That thread calls this just before it forgets the socket, and with the lock
 * that keeps further replies from beginning. Those under way can now finish.
 */
int shutdown(int fd, int how)
{
	int result = syscall(SYS_shutdown, fd, how), error = errno;

	if (how == SHUT_WR)
		sleep(LAST_REPLIES_SECONDS);
	errno = error;
	return result;
}
