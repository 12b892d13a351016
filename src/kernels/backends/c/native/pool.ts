// The thread pool, in C, so that a time loop can divide each of its steps without returning to JavaScript.

/** The bytes that each thread has to itself. */
const SCRATCH_BYTES = 1 << 20;
/** Work is counted in multiply-adds of a dense float32 product. A thread is not worth handing less than this. */
export const LEAST_SHARE = 1.5e5;

/** What kernels and routines know of the pool. */
export const POOL_INTERFACE = `
typedef struct Thread Thread;
/* Does one part of a job. No two threads that are in the same job have the same slot. */
typedef void Task(Thread *thread, const void *job, long part, long slot);
struct Thread {
  /* How many threads it may use, itself included. It is 1 inside a task. */
  long threads;
  char *scratch;
  void (*share)(Thread *, Task *, const void *job, long parts, long threads, double work);
};

static inline long threads_for(const Thread *thread, double work) {
  double most = work / ${LEAST_SHARE};
  return most >= thread->threads ? thread->threads : most < 1 ? 1 : (long)most;
}

/* Runs all parts, of which there are fewer than 65536, on up to so many threads. Slots are less than that number. */
static inline void divide(Thread *thread, Task *task, const void *job, long parts, long threads, double work) {
  if (threads > 1 && parts > 1) thread->share(thread, task, job, parts, threads < parts ? threads : parts, work);
  else for (long part = 0; part < parts; part++) task(thread, job, part, 0);
}
`;

/**
 * Each thread is dealt a range of a job's parts, the same from one step to the next, so that its data stay in its
 * cache. It takes them from the front, and then steals from the back of the others' ranges. The caller waits only for
 * parts that were taken, so a worker that is late, or never starts, costs nothing. An idle worker spins for a moment,
 * then sleeps, and at last ends. Node knows nothing of these threads, so they never keep it alive.
 */
export const POOL = `
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
${POOL_INTERFACE}
#define MOST_THREADS 64
#define SPIN_SECONDS 3e-4
#define SLEEP_SECONDS 2
/* A job that takes less than this gains less from threads than it loses if one of them is descheduled. */
#define SHORT_WORK 3e7
/* The work to do alone for each second that a short job was held up. */
#define SOLO_WORK 4e11

enum { ENDED, ASLEEP, AWAKE };
typedef struct Pool Pool;

typedef struct {
  Thread thread;
  Pool *pool;
  long index;
  pthread_cond_t wake;
  /* From the lowest bits up, 16 each: the next part, the end of the range, and how many threads may take from it. */
  _Alignas(128) _Atomic uint64_t range;
  _Atomic int state;
  /* These hold still for whoever has taken a part, since the job cannot end without it. */
  Task *task;
  const void *job;
} Member;

struct Pool {
  Member members[MOST_THREADS];
  _Alignas(128) _Atomic long done;
  _Alignas(128) pthread_mutex_t lock;
  double solo;
};

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

static inline void relax(void) {
#ifdef __x86_64__
  __asm__ volatile("pause");
#else
  __asm__ volatile("yield");
#endif
}

static inline int is_empty(uint64_t range) { return (uint16_t)range == (uint16_t)(range >> 16); }

/* Does what it can take of the range of owner, and returns how many parts that was. */
static long drain(Member *self, Member *owner) {
  long count = 0;
  uint64_t range = atomic_load(&owner->range);
  while (!is_empty(range) && self->index < (long)(range >> 32)) {
    if (!atomic_compare_exchange_weak(&owner->range, &range, self == owner ? range + 1 : range - 65536)) continue;
    owner->task(&self->thread, owner->job, self == owner ? (uint16_t)range : (uint16_t)(range >> 16) - 1, self->index);
    count++;
    range = atomic_load(&owner->range);
  }
  return count;
}

/* Returns 0 if no work came and the worker must end. */
static int await_work(Member *self) {
  double start = 0;
  for (long spins = 1; is_empty(atomic_load(&self->range)); spins++) {
    relax();
    if (spins % 256) continue;
    if (!start) start = now();
    if (now() - start < SPIN_SECONDS) continue;
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += SLEEP_SECONDS;
    pthread_mutex_lock(&self->pool->lock);
    atomic_store(&self->state, ASLEEP);
    int expired = is_empty(atomic_load(&self->range)) && pthread_cond_timedwait(&self->wake, &self->pool->lock, &deadline);
    int ends = expired && atomic_load(&self->state) == ASLEEP;
    if (ends) free(self->thread.scratch);
    atomic_store(&self->state, ends ? ENDED : AWAKE);
    pthread_mutex_unlock(&self->pool->lock);
    if (ends) return 0;
    start = 0;
  }
  return 1;
}

static void *serve(void *argument) {
  Member *self = argument, *members = self->pool->members;
  while (await_work(self)) {
    long count = drain(self, self), threads = atomic_load(&self->range) >> 32;
    if (count) atomic_fetch_add(&self->pool->done, count);
    // With one part a thread there is nothing to steal, and looking would slow the others down.
    for (long i = 1; count > 1 && i < threads; i++)
      atomic_fetch_add(&self->pool->done, drain(self, &members[(self->index + i) % threads]));
  }
  return NULL;
}

/* If a thread cannot be had, the others do its parts. */
static void start(Member *member) {
  if (!(member->thread.scratch = aligned_alloc(4096, ${SCRATCH_BYTES}))) return;
  pthread_t id;
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_attr_setstacksize(&attributes, 4 << 20);
  // Signals are for Node's threads.
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  if (pthread_create(&id, &attributes, serve, member)) free(member->thread.scratch);
  else atomic_store(&member->state, AWAKE);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  pthread_attr_destroy(&attributes);
}

static void rouse(Member *member) {
  pthread_mutex_lock(&member->pool->lock);
  if (atomic_load(&member->state) == ENDED) start(member);
  else atomic_store(&member->state, AWAKE);
  pthread_mutex_unlock(&member->pool->lock);
  pthread_cond_signal(&member->wake);
}

/* Waits for the workers to finish so many parts, and returns the seconds by which that exceeded a moment. */
static double join(Pool *pool, long parts) {
  double start = 0;
  for (long spins = 1; atomic_load(&pool->done) != parts; spins++) {
    relax();
    if (spins % 256) continue;
    if (!start) start = now();
    if (now() - start > SPIN_SECONDS) nanosleep(&(struct timespec){0, 20000}, NULL);
  }
  return start ? now() - start - SPIN_SECONDS : 0;
}

static void share(Thread *thread, Task *task, const void *job, long parts, long threads, double work) {
  Member *members = (Member *)thread;
  Pool *pool = members->pool;
  long allowed = thread->threads, left = parts;
  thread->threads = 1;
  if (work < SHORT_WORK && work < pool->solo) {
    pool->solo -= work;
    for (long part = 0; part < parts; part++) task(thread, job, part, 0);
  } else {
    for (long i = threads - 1; i >= 0; i--) {
      members[i].task = task;
      members[i].job = job;
      atomic_store(&members[i].range, parts * i / threads | parts * (i + 1) / threads << 16 | threads << 32);
      if (i && atomic_load(&members[i].state) != AWAKE) rouse(&members[i]);
    }
    for (long i = 0; i < threads; i++) left -= drain(members, &members[i]);
    double delay = join(pool, left);
    atomic_store_explicit(&pool->done, 0, memory_order_relaxed);
    if (delay > 0 && work < SHORT_WORK) pool->solo = (delay < 4e-3 ? delay : 4e-3) * SOLO_WORK;
  }
  thread->threads = allowed;
}

/* A new pool, as the Thread of its caller, or NULL. Each JavaScript thread has its own. */
Thread *open_pool(void) {
  Pool *pool = aligned_alloc(128, sizeof(Pool));
  char *scratch = aligned_alloc(4096, ${SCRATCH_BYTES});
  if (!pool || !scratch) return free(pool), free(scratch), NULL;
  memset(pool, 0, sizeof(Pool));
  pthread_mutex_init(&pool->lock, NULL);
  for (long i = 0; i < MOST_THREADS; i++) {
    Member *member = &pool->members[i];
    member->thread = (Thread){1, i ? NULL : scratch, share};
    member->pool = pool;
    member->index = i;
    pthread_cond_init(&member->wake, NULL);
  }
  return &pool->members->thread;
}

void set_threads(Thread *thread, long threads) { thread->threads = threads; }

typedef void Entry(Thread *, void *links, char *base, long count);
typedef struct { Entry *entry; void *links; const double *calls; } ConcurrentCalls;

static void call_entry(Thread *thread, const void *job, long part, long slot) {
  const ConcurrentCalls *concurrent = job;
  concurrent->entry(thread, concurrent->links, (char *)(intptr_t)concurrent->calls[2 * part], (long)concurrent->calls[2 * part + 1]);
}

/* Runs a kernel once for each pair of a base and a count in calls, each on a thread of its own. */
void run_concurrently(Thread *thread, Entry *entry, void *links, const double *calls, long count, double work) {
  divide(thread, call_entry, &(ConcurrentCalls){entry, links, calls}, count, thread->threads, work);
}
`;

/** A worker may still be asleep in the pool's code when the JavaScript thread that loaded it ends. */
export function poolFlags(): string[] {
  return process.platform === "darwin" ? ["-pthread"] : ["-pthread", "-Wl,-z,nodelete"];
}
