import { ConfigurationError } from '../base/errors.js';
import { parseJson } from '../base/json.js';
import { ReceivedMessage } from '../message/received-message.js';
import { shapeOfRecord } from '../message/record-shapes.js';
import { trackedRecord } from '../message/tracked-records.js';
import { type Formats, recognise } from '../pointer/recognise.js';

/** Reaches the records in the result of a parser, with two levels to spare. */
const MAX_DEPTH = 5;

interface DurableEvent {
  InitialExecutionState?: { Operations?: { ExecutionDetails?: { InputPayload?: unknown } }[] };
}

/** Throws if an event that would pass through untouched holds a pointer, which the handler would take for data. */
export function refusePointers(event: unknown, formats: Formats): void {
  const input = (event as DurableEvent | undefined)?.InitialExecutionState?.Operations?.[0]?.ExecutionDetails
    ?.InputPayload;
  if (typeof input === 'string' && holdsPointer(parseJson(input), formats)) {
    throw new ConfigurationError(
      'The input of this durable function holds a pointer to a payload. Put the library inside: withDurableExecution(withSqsLargeMessage(handler)).',
    );
  }
  if (holdsPointer(typeof event === 'string' ? [event] : event, formats)) {
    throw new ConfigurationError(
      'The event holds a pointer to a payload, in a shape that cannot be given the payload. Let the library see the event first: put @SqsLargeMessage above @parser, register sqsLargeMessage() before the parser, or wrap the parser in withSqsLargeMessage. Pass an event, a list of messages or one message, with no input transformer.',
    );
  }
}

/** Text in an object's field, such as the body of an HTTP request, is the user's whatever it looks like. */
function holdsPointer(value: unknown, formats: Formats, depth = 0): boolean {
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) return false;
  // An entry point further out has dealt with it.
  if (trackedRecord(value)) return false;
  const shape = shapeOfRecord(value);
  if (shape) return new ReceivedMessage(value, shape).findPointer(formats) !== undefined;
  const within = (inner: unknown): boolean => holdsPointer(inner, formats, depth + 1);
  const isPointer = (body: unknown): boolean => recognise(body, undefined, formats) !== undefined;
  // AWS's pointer is itself a list. A parser's envelope, or a pipe's input transformer, makes a list of bodies.
  if (Array.isArray(value)) return isPointer(value) || value.some((item) => isPointer(item) || within(item));
  return isPlainObject(value) && (isPointer(value) || Object.values(value).some(within));
}

/** What JSON could have made, as opposed to an instance of a class. */
function isPlainObject(value: object): boolean {
  return Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value) === null;
}
