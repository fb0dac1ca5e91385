// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "program.h"

void read_lines(FILE *file, program_line_fn *each, void *data)
{
	char *line = NULL;
	size_t size = 0;

	while (file && getline(&line, &size, file) > 0)
		if (each)
			each(line, data);
	free(line);
	if (file)
		fclose(file);
}

int program_run(const char *const argv[], program_line_fn *each, void *data)
{
	posix_spawn_file_actions_t actions;
	int ends[2], status, err;
	pid_t child;

	/* The kernel starts modprobe, and so this program, with a bare environment. */
	setenv("PATH", "/usr/sbin:/usr/bin:/sbin:/bin:/usr/local/sbin", 1);
	if (pipe2(ends, O_CLOEXEC))
		return 1;
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	err = posix_spawnp(&child, argv[0], &actions, NULL, (char *const *)argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	read_lines(fdopen(ends[0], "r"), each, data);
	if (err)
		return -1;
	return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status) : 1;
}
