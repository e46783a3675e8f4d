/* Threads and an atomic counter, which C99 lacks. Both hosts link what these need by default. */
#ifndef FASTUNISYM_THREADS_H
#define FASTUNISYM_THREADS_H

#ifdef _WIN32
#include <process.h>

/* Declared here because windows.h defines common words as macros. */
__declspec(dllimport) unsigned long __stdcall WaitForSingleObject(void *handle, unsigned long ms);
__declspec(dllimport) int __stdcall CloseHandle(void *handle);

typedef void *Thread;
#define THREAD_RESULT unsigned __stdcall

static inline int start_thread(Thread *thread, unsigned(__stdcall *run)(void *), void *argument)
{
    return (*thread = (Thread)_beginthreadex(NULL, 0, run, argument, 0, NULL)) != NULL;
}

static inline void join_thread(Thread thread)
{
    WaitForSingleObject(thread, 0xFFFFFFFF); /* for ever */
    CloseHandle(thread);
}
#else
#include <pthread.h>

typedef pthread_t Thread;
#define THREAD_RESULT void *

static inline int start_thread(Thread *thread, void *(*run)(void *), void *argument)
{
    return !pthread_create(thread, NULL, run, argument);
}

static inline void join_thread(Thread thread)
{
    pthread_join(thread, NULL);
}
#endif

#ifdef _MSC_VER
#include <intrin.h>
#define fetch_add _InterlockedExchangeAdd64
#else
#define fetch_add __sync_fetch_and_add
#endif

#endif
