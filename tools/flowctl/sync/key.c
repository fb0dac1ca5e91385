// SPDX-License-Identifier: GPL-2.0
#include <glib.h>
#include <openssl/evp.h>
#include <sys/stat.h>

#include "key.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "read/text.h"

#define SHORTEST	32
#define LONGEST		(1 << 20)
#define LABEL		"cuckooflow sync key\n"

static int digest_lines(struct text *text, EVP_MD_CTX *digest)
{
	size_t total = 0;
	char *line;
	int got;

	while ((got = text_next(text, &line)) > 0) {
		size_t len = strlen(g_strstrip(line));

		total += len;
		if (total > LONGEST)
			return fail("%s: a key is at most 1 MiB", text_name(text));
		if (!EVP_DigestUpdate(digest, line, len))
			return fail("cannot hash the key");
		explicit_bzero(line, len);
	}
	if (!got && total < SHORTEST)
		return fail("%s: the key has %zu bytes, and needs %u; 'openssl rand -hex 32' makes one",
			    text_name(text), total, SHORTEST);
	return got;
}

int sync_key_read(const char *path, struct sync_key *key)
{
	EVP_MD_CTX *digest;
	struct text *text;
	struct stat file;
	int err;

	if (stat(path, &file))
		return fail("cannot read %s: %s", path, strerror(errno));
	if (file.st_mode & 0066)
		return fail("%s: others can read or change the key; run 'chmod 600' on it", path);
	text = text_open(path);
	if (!text)
		return -1;
	digest = xcheck(EVP_MD_CTX_new());
	if (EVP_DigestInit(digest, EVP_sha256()) && EVP_DigestUpdate(digest, LABEL, strlen(LABEL)))
		err = digest_lines(text, digest);
	else
		err = fail("cannot hash the key");
	if (!err && !EVP_DigestFinal(digest, key->byte, NULL))
		err = fail("cannot hash the key");
	EVP_MD_CTX_free(digest);
	text_close(text);
	return err;
}
