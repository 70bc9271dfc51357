import type { Budget } from '../base/budget.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { ReadSettings } from './read-options.js';
import { enclosingContext, invocationBudget, threadCount } from './shared-memory.js';

const MIB = 1024 * 1024;
/** Where there is no deadline. */
export const DEFAULT_DOWNLOAD_MS = 120_000;
/** What Node and the SDK take before any payload is read. */
const RUNTIME_BYTES = 64 * MIB;
/** The longest string that V8 can make. */
const MAX_STRING_BYTES = 2 ** 29 - 24;

/** The parts of a Lambda context that set limits. Outside Lambda there may be none. */
export interface Invocation {
  memoryLimitInMB?: string;
  getRemainingTimeInMillis?(): number;
}

type MemoryOptions = { maxPayloadBytes?: number | undefined; maxBatchBytes?: number | undefined };

/** A payload is held as bytes and as text of up to twice that size, hence the third. */
export function sizeLimits(
  options: MemoryOptions,
  invocation?: Invocation,
): { payloadBytes: number; batchBytes: number } {
  const memoryMb = Number(invocation?.memoryLimitInMB || process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE);
  const spare = (memoryMb * MIB - RUNTIME_BYTES) / threadCount();
  const [payloadDefault, batchDefault] = spare > 0 ? [spare / 4, spare / 3] : [256 * MIB, 512 * MIB];
  const payloadBytes = Math.floor(options.maxPayloadBytes ?? payloadDefault);
  const batchBytes = Math.floor(options.maxBatchBytes ?? Math.max(batchDefault, payloadBytes));
  return { payloadBytes: Math.min(payloadBytes, batchBytes, MAX_STRING_BYTES), batchBytes };
}

/** Outside Lambda many batches are read at once, and share a budget. So do invocations on Managed Instances. */
export function memoryFor(
  settings: ReadSettings,
  invocation: Invocation | undefined,
  message: ReceivedMessage | undefined,
): { budget: Budget; maxPayloadBytes: number } {
  const { payloadBytes, batchBytes } = sizeLimits(settings, invocation);
  const budget =
    message && !message.isHeldByConsumer ? invocationBudget(batchBytes, invocation) : settings.sharedBudget;
  return { budget, maxPayloadBytes: Math.min(payloadBytes, budget.total) };
}

/** The invocation that a context stands for. On Managed Instances a reader without a deadline takes that of the one around it. */
export function invocationFor(context: unknown): Invocation | undefined {
  // A durable function's context holds Lambda's.
  const given = context as (Invocation & { lambdaContext?: Invocation }) | undefined;
  const own = given?.lambdaContext ?? given;
  if (Number.isFinite(timeLeftMs(own))) return own;
  const outer = enclosingContext(own) as Invocation | undefined;
  const leftMs = timeLeftMs(outer);
  // Work that an invocation left running in the background outlives its deadline.
  return Number.isFinite(leftMs) && leftMs > 0 ? outer : own;
}

/** Milliseconds until the invocation is cut off; `Infinity` if it never is. */
export function timeLeftMs(invocation: Invocation | undefined): number {
  const ms = invocation?.getRemainingTimeInMillis?.();
  return typeof ms === 'number' && !Number.isNaN(ms) ? ms : Number.POSITIVE_INFINITY;
}

/** By default downloads leave half of the time to the handler, so that one that hangs costs only its record. */
export function downloadTimeMs({ downloadTimeoutMs }: ReadSettings, leftMs: number): number {
  if (downloadTimeoutMs !== undefined) return Math.min(downloadTimeoutMs, leftMs * 0.9);
  return Number.isFinite(leftMs) ? leftMs / 2 : DEFAULT_DOWNLOAD_MS;
}

/** How long a batch may take to be read, with its waits for memory and sockets. Only a deadline limits that. */
export function waitingTimeMs({ downloadTimeoutMs }: ReadSettings, leftMs: number): number {
  return leftMs * (downloadTimeoutMs === undefined ? 0.5 : 0.9);
}
