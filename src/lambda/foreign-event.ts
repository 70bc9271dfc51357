import { ConfigurationError } from '../base/errors.js';
import { isObject, parseJson } from '../base/json.js';
import { trackedRecord } from '../message/in-flight.js';
import { pointerInContent, shapeOfRecord } from '../message/record-shapes.js';
import { type Formats, recognise } from '../pointer/recognise.js';
import type { LambdaSettings } from './lambda-options.js';

/** Reaches the records in the result of a parser, with two levels to spare. */
const MAX_DEPTH = 5;
const ADVICE =
  'Let the library see the event before any parser: put @SqsLargeMessage above @parser, register sqsLargeMessage() before the parser, or wrap the parser in withSqsLargeMessage. Pass an event, a list of messages or one message, with no input transformer.';

interface DurableEvent {
  InitialExecutionState?: { Operations?: { ExecutionDetails?: { InputPayload?: unknown } }[] };
}

/** The values to search next. */
type Contents = (value: object) => unknown[];

/** Looks only where a queue's records, or their bodies, are known to be put. */
const knownContents: Contents = (value) => {
  // A parser's envelope makes a list of bodies.
  if (!isObject(value)) return value as unknown[];
  // An event, the output of ReceiveMessage, and the result of a parser with `safeParse`.
  const { Records, Messages, success, data, originalEvent } = value;
  return [Records, Messages, ...(typeof success === 'boolean' ? [data, originalEvent] : [])].filter(isPlain);
};

/** Text in an object's field, such as the body of an HTTP request, is the user's whatever it looks like. */
const anyContents: Contents = (value) =>
  isObject(value) ? Object.values(value).filter(isPlain) : (value as unknown[]);

/**
 * For an event that passes through untouched. Throws if it wraps a queue's records and one holds a pointer, which the
 * handler would take for data. A pointer anywhere else may be only quoted, so it gets a warning.
 */
export async function checkForPointers(event: unknown, { formats, warnOnce }: LambdaSettings): Promise<void> {
  const input = (event as DurableEvent | undefined)?.InitialExecutionState?.Operations?.[0]?.ExecutionDetails
    ?.InputPayload;
  const isDurable = typeof input === 'string';
  const searched = isDurable ? parseJson(input) : event;
  if (!holdsPointer(searched, anyContents, formats)) return;
  if (holdsPointer(searched, knownContents, formats)) {
    throw new ConfigurationError(
      isDurable
        ? 'The input of this durable function holds a pointer to a payload. Put the library inside: withDurableExecution(withSqsLargeMessage(handler)).'
        : `The event holds a pointer to a payload, in a shape that cannot be given the payload. ${ADVICE}`,
    );
  }
  await warnOnce(
    `An event that is not from a queue was passed on with a pointer to a payload in it. Ignore this if the pointer is only quoted. ${ADVICE}`,
  );
}

function holdsPointer(value: unknown, contentsOf: Contents, formats: Formats, depth = 0): boolean {
  if (typeof value === 'string') return recognise(value, undefined, formats) !== undefined;
  // A tracked record has been dealt with by an entry point further out.
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH || trackedRecord(value)) return false;
  const shape = shapeOfRecord(value);
  if (shape) return pointerInContent(shape.read(value), shape, formats) !== undefined;
  if (!isPlain(value)) return false;
  return (
    recognise(value, undefined, formats) !== undefined ||
    contentsOf(value).some((inner) => holdsPointer(inner, contentsOf, formats, depth + 1))
  );
}

/** A list or an object that JSON could have made, as opposed to an instance of a class. */
function isPlain(value: unknown): boolean {
  if (!isObject(value)) return Array.isArray(value);
  return Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value) === null;
}
