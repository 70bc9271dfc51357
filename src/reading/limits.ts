import { Budget } from '../base/budget.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { busyTime, Deadline } from '../time/deadline.js';
import { invocationBudget, threadCount } from './shared-memory.js';

const MIB = 1024 * 1024;
/** Where there is no deadline. */
export const DEFAULT_DOWNLOAD_MS = 120_000;
/** What Node and the SDK take before any payload is read. */
const RUNTIME_BYTES = 64 * MIB;
/** What a warm heap and used buffers add to that while a part is read. */
const GARBAGE_BYTES = 64 * MIB;
/** As much as a function of 128 MB can read at once. */
const MIN_PART_BYTES = 8 * MIB;
/** The share of an invocation's time that reading may grow to while the processor, and not S3, holds it up. */
const BUSY_SHARE = 0.8;
/** The longest string that V8 can make. */
const MAX_STRING_BYTES = 2 ** 29 - 24;

/** The part of Lambda's context that sets limits. Outside Lambda there may be none. */
export type LambdaContext = { memoryLimitInMB?: string } | undefined;

type MemoryOptions = { maxPayloadBytes?: number | undefined; maxBatchBytes?: number | undefined };
type SpeedOptions = { downloadTimeoutMs: number | undefined };

interface SizeLimits {
  payloadBytes: number;
  /** What a host may hold that must hand a batch over at once. */
  batchBytes: number;
  /** What one may hold that can keep the rest for later. A payload that is larger is held alone. */
  partBytes: number;
}

/** The function's memory, or `NaN` outside Lambda. */
function functionBytes(context: LambdaContext): number {
  return Number(context?.memoryLimitInMB || process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE) * MIB;
}

/** The function's memory, else the container's. Without a limit Node gives 0, nothing or a huge number. */
export function memoryBytes(context?: LambdaContext): number {
  const bytes = [functionBytes(context), process.constrainedMemory?.()].find((each) => each > RUNTIME_BYTES);
  return bytes ?? Number.POSITIVE_INFINITY;
}

/** A payload is held as bytes and as text of up to twice that size, hence the third. */
export function sizeLimits(options: MemoryOptions, context?: LambdaContext): SizeLimits {
  const isLambda = functionBytes(context) > RUNTIME_BYTES;
  const spare = (memoryBytes(context) - RUNTIME_BYTES) / threadCount();
  const [payloadDefault, batchDefault] = isLambda
    ? [spare / 4, spare / 3]
    : [256 * MIB, Math.min(512 * MIB, spare / 3)];
  // Only in Lambda can a part be collected before the next one is read.
  const partDefault = Math.max(MIN_PART_BYTES, isLambda ? (spare - GARBAGE_BYTES) / 3 : spare / 8);
  const payloadBytes = Math.floor(options.maxPayloadBytes ?? payloadDefault);
  const batchBytes = Math.floor(options.maxBatchBytes ?? Math.max(batchDefault, payloadBytes));
  return {
    payloadBytes: Math.min(payloadBytes, batchBytes, MAX_STRING_BYTES),
    batchBytes,
    partBytes: Math.floor(options.maxBatchBytes ?? Math.min(partDefault, batchBytes)),
  };
}

/** A consumer's messages can wait for memory, so it need not fill it. */
export function consumerBudget(options: MemoryOptions): Budget {
  const { partBytes, batchBytes } = sizeLimits(options);
  return new Budget(partBytes, batchBytes);
}

/** Outside Lambda many batches are read at once, and share a budget. So do invocations on Managed Instances. */
export function memoryFor(
  settings: MemoryOptions & { sharedBudget: Budget },
  context: LambdaContext,
  message: ReceivedMessage | undefined,
  inParts = false,
): { budget: Budget; maxPayloadBytes: number } {
  const { payloadBytes, batchBytes, partBytes } = sizeLimits(settings, context);
  const budget =
    message && !message.isHeldByConsumer
      ? invocationBudget(batchBytes, inParts ? partBytes : batchBytes, context)
      : settings.sharedBudget;
  return { budget, maxPayloadBytes: Math.min(payloadBytes, budget.largest) };
}

/** By default downloads leave half of the time to the handler, so that one that hangs costs only its record. */
export function downloadTimeMs({ downloadTimeoutMs }: SpeedOptions, deadline: Deadline): number {
  const leftMs = deadline.leftMs();
  if (downloadTimeoutMs !== undefined) return Math.min(downloadTimeoutMs, leftMs * 0.9);
  return Number.isFinite(leftMs) ? leftMs / 2 : DEFAULT_DOWNLOAD_MS;
}

/** When a batch must have been read, with its waits for memory and sockets. Only a deadline limits that. */
export function readingDeadline({ downloadTimeoutMs }: SpeedOptions, deadline: Deadline): Deadline {
  const leftMs = deadline.leftMs();
  const limitMs = leftMs * (downloadTimeoutMs === undefined ? 0.5 : 0.9);
  return Deadline.in(limitMs, [busyTime]).or(Deadline.in(Math.max(limitMs, leftMs * BUSY_SHARE)));
}
