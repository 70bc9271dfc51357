import { classifyError } from '../base/classify-error.js';
import { LargeMessageError, ThrownValueError, toError, tryReading } from '../base/errors.js';
import { nodeUtil } from '../runtime/loading.js';
import type { Elide } from './elide-bodies.js';

const MAX_MESSAGE_LENGTH = 1000;
const MAX_CAUSES = 5;
/** V8 quotes up to 40 characters of the text that it could not parse. A user's error may repeat that, escaped. */
const JSON_EXCERPT = /Unexpected token \\*'.{1,300}?"(\.\.\.)? is not valid JSON/gs;
const STACK_FRAME = /(?<=^ {4})at .*(:\d+|[)>])$/gm;
const UNREADABLE = '(cannot be read)';

/**
 * Log fields for what the user's code threw: its name, where it was thrown and, with `withMessages`, its
 * message and its causes. Never throws.
 */
export function errorFields(thrown: unknown, withMessages: boolean, elide?: Elide): Record<string, unknown> {
  const error = toError(thrown);
  return tryReading(() => fieldsOf(error, withMessages, elide)) ?? { errorValue: UNREADABLE };
}

function fieldsOf(error: Error, withMessages: boolean, elideBodies?: Elide): Record<string, unknown> {
  // Their words are ours, and may name what the pointer in the body does.
  const isOurs = ['payload', 'host', 'group'].includes(classifyError(error).cause);
  const elide = isOurs ? undefined : elideBodies;
  const safe = (text: string): string => safeText(text, elide);
  if (withMessages && error instanceof ThrownValueError) return { errorValue: safe(describe(error.cause)) };
  const causes = (withMessages && tryReading(() => causesOf(error).map(safe))) || [];
  const errorCauses = causes.length > 0 && { errorCauses: causes };
  if (error instanceof LargeMessageError)
    return { code: error.code, reason: safe(error.message), ...errorCauses };
  return {
    errorName: typeof error.name === 'string' ? safeText(error.name) : undefined,
    ...(withMessages && { errorMessage: safe(error.message) }),
    errorStack: tryReading(() => framesOf(error)) ?? [],
    ...errorCauses,
  };
}

/** The stack begins with the message, unless that was replaced afterwards. */
function framesOf({ stack = '', message }: Error): string[] {
  const start = stack.indexOf(message);
  return stack.slice(start < 0 ? 0 : start + message.length).match(STACK_FRAME) ?? [];
}

/** A message at a length that suits a log, without a body or the excerpt that `JSON.parse` quotes. */
export function safeText(message: string, elide?: Elide): string {
  const text = (elide?.(message) ?? message)
    .slice(0, 2 * MAX_MESSAGE_LENGTH)
    .replace(JSON_EXCERPT, 'Unexpected token: the text is not valid JSON');
  return text.length > MAX_MESSAGE_LENGTH ? `${text.slice(0, MAX_MESSAGE_LENGTH).toWellFormed()}…` : text;
}

/** Nearest first, with the members of an `AggregateError`, which is how Node reports a refused connection. */
function causesOf(error: Error): string[] {
  const found = new Set<unknown>([error]);
  for (const each of found) {
    if (found.size > MAX_CAUSES) break;
    if (typeof each !== 'object' || each === null || mayQuoteBody(each)) continue;
    const { cause, errors } = each as { cause?: unknown; errors?: unknown };
    const members = Array.isArray(errors) ? errors.slice(0, MAX_CAUSES) : [];
    for (const inner of [cause, ...members]) if (inner !== undefined) found.add(inner);
  }
  return [...found].slice(1, 1 + MAX_CAUSES).map(describe);
}

/** The causes of these come from a schema or a decoder that this library ran on the body. */
function mayQuoteBody(error: unknown): boolean {
  return ['payload', 'body'].includes(classifyError(error).cause);
}

function describe(value: unknown): string {
  return tryReading(() => textOf(value)) ?? UNREADABLE;
}

function textOf(value: unknown): string {
  if (typeof value === 'string') return value;
  const { name, message, code } = (value ?? {}) as Partial<NodeJS.ErrnoException>;
  if (typeof message === 'string')
    return `${typeof name === 'string' ? name : 'Error'}: ${message || (code ?? '')}`;
  return nodeUtil().inspect(value, {
    depth: 1,
    maxArrayLength: 10,
    maxStringLength: 200,
    breakLength: Number.POSITIVE_INFINITY,
  });
}
