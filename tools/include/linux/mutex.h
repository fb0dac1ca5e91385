/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_MUTEX_H
#define CF_SHIM_MUTEX_H

#include <pthread.h>

struct mutex {
	pthread_mutex_t inner;
};

#define DEFINE_MUTEX(name)	struct mutex name = { PTHREAD_MUTEX_INITIALIZER }
#define mutex_init(lock)	pthread_mutex_init(&(lock)->inner, NULL)
#define mutex_destroy(lock)	pthread_mutex_destroy(&(lock)->inner)
#define mutex_lock(lock)	pthread_mutex_lock(&(lock)->inner)
#define mutex_unlock(lock)	pthread_mutex_unlock(&(lock)->inner)

#endif
