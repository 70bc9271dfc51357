// On Lambda Managed Instances many invocations run at once, spread over the worker threads of one process.

import { Budget } from '../base/budget.js';
import { processWide } from '../base/process-wide.js';
import { invokeStore } from '../runtime/internals.js';
import { builtIn } from '../runtime/loading.js';
import type { Deadline } from '../time/deadline.js';

/** What Lambda's Node.js runtime starts unless `AWS_LAMBDA_NODEJS_WORKER_COUNT` is set. */
const THREADS_PER_CPU = 8;
const LONGEST_INVOCATION_MS = 5_400_000;
/** Without a deadline, work that hangs cannot be told from work that is slow, and must not hold up the others. */
const HELD_WITHOUT_DEADLINE_MS = 120_000;

/** A handler that is running, inside `depth - 1` others. */
interface Nesting {
  depth: number;
  context: unknown;
}

/**
 * A reader that runs inside another's handler must not wait for the memory that the outer one holds. So each
 * depth of nesting has its own budget, and whoever waits holds nothing of the budget that it waits for.
 */
interface SharedMemory {
  /** By depth and size. */
  budgets: Map<string, Budget>;
  nesting: { getStore(): Nesting | undefined; run<Result>(nesting: Nesting, work: () => Result): Result };
  /** Middleware does not call the handler itself, so it notes the depth under its invocation. */
  marks: Set<Nesting & { invocation: unknown }>;
}

/** `undefined` where an invocation has the memory to itself. */
function sharedMemory(): SharedMemory | undefined {
  if (!process.env.AWS_LAMBDA_MAX_CONCURRENCY) return undefined;
  const { AsyncLocalStorage } = builtIn('node:async_hooks');
  return processWide('shared-memory.3', () => ({
    budgets: new Map(),
    nesting: new AsyncLocalStorage<Nesting>(),
    marks: new Set(),
  }));
}

/** How many threads of this process may hold payloads at once. They share no objects, so each gets an equal part. */
export function threadCount(): number {
  const { AWS_LAMBDA_MAX_CONCURRENCY, AWS_LAMBDA_NODEJS_WORKER_COUNT } = process.env;
  if (!AWS_LAMBDA_MAX_CONCURRENCY) return 1;
  const byDefault = builtIn('node:worker_threads').isMainThread
    ? 1
    : THREADS_PER_CPU * builtIn('node:os').availableParallelism();
  const threads = Number(AWS_LAMBDA_NODEJS_WORKER_COUNT) || byDefault;
  return Math.max(1, Math.min(threads, Number(AWS_LAMBDA_MAX_CONCURRENCY) || threads));
}

/** The budget for an invocation's payloads: the one that this thread's invocations share, or else `partBytes` of its own. */
export function invocationBudget(bytes: number, partBytes: number, context: unknown): Budget {
  const memory = sharedMemory();
  if (!memory) return new Budget(partBytes, bytes);
  const key = `${innermost(memory, context).depth} ${bytes}`;
  const budget = memory.budgets.get(key) ?? new Budget(bytes);
  memory.budgets.set(key, budget);
  return budget;
}

/** Runs a handler whose payloads are held meanwhile. */
export function runNested<Result>(context: unknown, handle: () => Result): Result {
  const memory = sharedMemory();
  return memory ? memory.nesting.run(deeper(memory, context), handle) : handle();
}

/** Counts the rest of an invocation as such a handler, until the returned function is called. */
export function markNested(context: unknown): () => void {
  const memory = sharedMemory();
  if (!memory) return () => {};
  const mark = { invocation: invocationOf(context), ...deeper(memory, context) };
  memory.marks.add(mark);
  return () => memory.marks.delete(mark);
}

/** The context of the handler that the caller runs inside, where invocations share memory. */
export function enclosingContext(context: unknown): unknown {
  const memory = sharedMemory();
  return memory && innermost(memory, context).context;
}

/** Returns `release`, and calls it at the deadline at the latest: code that has timed out may never end. */
export function releasedWithin(deadline: Deadline, release: () => void): () => void {
  if (!sharedMemory()) return release;
  const leftMs = deadline.leftMs();
  const heldMs = Number.isFinite(leftMs) ? Math.min(leftMs, LONGEST_INVOCATION_MS) : HELD_WITHOUT_DEADLINE_MS;
  const timer = setTimeout(release, Math.max(0, heldMs)).unref();
  return () => {
    clearTimeout(timer);
    release();
  };
}

function deeper(memory: SharedMemory, context: unknown): Nesting {
  return { depth: innermost(memory, context).depth + 1, context };
}

function innermost({ nesting, marks }: SharedMemory, context: unknown): Nesting {
  const invocation = invocationOf(context);
  let found = nesting.getStore() ?? { depth: 0, context: undefined };
  for (const mark of marks) if (mark.invocation === invocation && mark.depth > found.depth) found = mark;
  return found;
}

/** The runtime knows which invocation is running, also where no context was passed on. */
function invocationOf(context: unknown): unknown {
  return invokeStore()?.getRequestId?.() ?? context;
}
