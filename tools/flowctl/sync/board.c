// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "board.h"
#include "lib/message.h"

#define DIRECTORY "/run/cuckooflow"

static int open_board(int flags)
{
	char path[sizeof(DIRECTORY) + 32];
	struct stat namespace;

	if (stat("/proc/self/ns/net", &namespace))
		return -1;
	snprintf(path, sizeof(path), DIRECTORY "/sync-%llu", (u64)namespace.st_ino);
	return open(path, flags | O_CLOEXEC, 0600);
}

struct sync_board *sync_board_create(void)
{
	struct flock lock = { .l_type = F_WRLCK };
	struct sync_board *board = MAP_FAILED;
	int fd;

	mkdir(DIRECTORY, 0700);
	fd = open_board(O_RDWR | O_CREAT);
	if (fd >= 0 && fcntl(fd, F_OFD_SETLK, &lock)) {
		complain("'flowctl sync' is running in this namespace already");
	} else {
		/* On a full disk, the first write to a mere hole would be a SIGBUS. */
		if (fd >= 0 && !ftruncate(fd, 0) && !fallocate(fd, 0, 0, sizeof(*board)))
			board = mmap(NULL, sizeof(*board), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
		if (board == MAP_FAILED)
			complain("cannot write in " DIRECTORY ": %s", strerror(errno));
	}
	/* The file stays open, and so locked. */
	if (board != MAP_FAILED)
		return board;
	if (fd >= 0)
		close(fd);
	return NULL;
}

int sync_board_read(struct sync_board *board)
{
	struct flock lock = { .l_type = F_RDLCK };
	int fd = open_board(O_RDONLY);
	bool running;

	memset(board, 0, sizeof(*board));
	if (fd < 0)
		return errno == ENOENT ? 0 : fail("cannot read " DIRECTORY ": %s", strerror(errno));
	running = !fcntl(fd, F_OFD_GETLK, &lock) && lock.l_type != F_UNLCK &&
		  read(fd, board, sizeof(*board)) > 0;
	close(fd);
	board->peer[sizeof(board->peer) - 1] = '\0';
	board->in.error.text[sizeof(board->in.error.text) - 1] = '\0';
	board->out.error.text[sizeof(board->out.error.text) - 1] = '\0';
	return running;
}
