// On Lambda Managed Instances many invocations run at once, spread over the worker threads of one process.
import { Budget } from '../base/budget.js';
import { processWide } from '../base/process-wide.js';

/** What Lambda's Node.js runtime starts unless `AWS_LAMBDA_NODEJS_WORKER_COUNT` is set. */
const THREADS_PER_CPU = 8;
const LONGEST_INVOCATION_MS = 5_400_000;

/**
 * A reader that runs inside another's handler must not wait for the memory that the outer one holds. So each
 * depth of nesting has its own budget, and whoever waits holds nothing of the budget that it waits for.
 */
interface SharedMemory {
  /** By depth and size. */
  budgets: Map<string, Budget>;
  depth: { getStore(): number | undefined; run<Result>(depth: number, work: () => Result): Result };
  /** Middleware does not call the handler itself, so it notes the depth under its invocation. */
  marks: Set<{ invocation: unknown; depth: number }>;
}

/** `undefined` where an invocation has the memory to itself. */
function sharedMemory(): SharedMemory | undefined {
  if (!process.env.AWS_LAMBDA_MAX_CONCURRENCY) return undefined;
  const { AsyncLocalStorage } = process.getBuiltinModule('node:async_hooks');
  return processWide('shared-memory.1', () => ({
    budgets: new Map(),
    depth: new AsyncLocalStorage<number>(),
    marks: new Set(),
  }));
}

/** How many threads of this process may hold payloads at once. They share no objects, so each gets an equal part. */
export function threadCount(): number {
  const { AWS_LAMBDA_MAX_CONCURRENCY, AWS_LAMBDA_NODEJS_WORKER_COUNT } = process.env;
  if (!AWS_LAMBDA_MAX_CONCURRENCY) return 1;
  const byDefault = process.getBuiltinModule('node:worker_threads').isMainThread
    ? 1
    : THREADS_PER_CPU * process.getBuiltinModule('node:os').availableParallelism();
  const threads = Number(AWS_LAMBDA_NODEJS_WORKER_COUNT) || byDefault;
  return Math.max(1, Math.min(threads, Number(AWS_LAMBDA_MAX_CONCURRENCY) || threads));
}

/** The budget for an invocation's payloads: its own, or the one that this thread's invocations share. */
export function invocationBudget(bytes: number, context: unknown): Budget {
  const memory = sharedMemory();
  if (!memory) return new Budget(bytes);
  const key = `${depthOf(memory, context)} ${bytes}`;
  const budget = memory.budgets.get(key) ?? new Budget(bytes);
  memory.budgets.set(key, budget);
  return budget;
}

/** Runs a handler whose payloads are held meanwhile. */
export function runNested<Result>(context: unknown, handle: () => Result): Result {
  const memory = sharedMemory();
  return memory ? memory.depth.run(depthOf(memory, context) + 1, handle) : handle();
}

/** Counts the rest of an invocation as such a handler, until the returned function is called. */
export function markNested(context: unknown): () => void {
  const memory = sharedMemory();
  if (!memory) return () => {};
  const mark = { invocation: invocationOf(context), depth: depthOf(memory, context) + 1 };
  memory.marks.add(mark);
  return () => memory.marks.delete(mark);
}

/** Returns `release`, and calls it at the deadline at the latest: code that has timed out may never end. */
export function releasedWithin(leftMs: number, release: () => void): () => void {
  if (!sharedMemory()) return release;
  const timer = setTimeout(release, Math.max(0, Math.min(leftMs, LONGEST_INVOCATION_MS))).unref();
  return () => {
    clearTimeout(timer);
    release();
  };
}

function depthOf({ depth, marks }: SharedMemory, context: unknown): number {
  const invocation = invocationOf(context);
  const marked = [...marks].filter((mark) => mark.invocation === invocation).map((mark) => mark.depth);
  return Math.max(depth.getStore() ?? 0, ...marked);
}

/** The runtime knows which invocation is running, also where no context was passed on. */
function invocationOf(context: unknown): unknown {
  const { awslambda } = globalThis as { awslambda?: { InvokeStore?: { getRequestId?(): string } } };
  return awslambda?.InvokeStore?.getRequestId?.() ?? context;
}
