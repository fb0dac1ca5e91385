/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_PERCPU_H
#define CF_SHIM_PERCPU_H

#include <linux/slab.h>

/* Each thread stands for one CPU, and sets shim_cpu before it calls the core. */
#define nr_cpu_ids		4U
extern __thread unsigned int shim_cpu;

#define DECLARE_PER_CPU(type, name)	extern type name
#define DEFINE_PER_CPU(type, name)	type name
#define smp_processor_id()		shim_cpu
#define for_each_possible_cpu(cpu)	for ((cpu) = 0; (cpu) < nr_cpu_ids; (cpu)++)
#define alloc_percpu(type)		((type *)kvcalloc(nr_cpu_ids, sizeof(type), GFP_KERNEL))
#define free_percpu(p)			kvfree(p)
#define per_cpu_ptr(p, cpu)		((p) + (cpu))
#define this_cpu_ptr(p)			per_cpu_ptr(p, shim_cpu)

#endif
