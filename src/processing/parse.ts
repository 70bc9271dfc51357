import type { StandardSchemaV1 } from '@standard-schema/spec';
import { NonRetryableError } from '../base/errors.js';
import { parseJson as tryJson } from '../base/json.js';
import { checkValue } from '../base/options.js';
import { aSchema, fieldsAtFault } from '../base/schema.js';
import { copyWithoutHashing } from '../message/digests.js';
import { trackedRecord } from '../message/in-flight.js';
import { type RecordContext, type RecordMiddleware, runOf, type TypedRecord } from './handler.js';

/**
 * Middleware that replaces the body with its parsed JSON, validated if a schema is given. A body that
 * fails is a `NonRetryableError` with the code `BODY_INVALID`.
 */
export function parseJson<Body = unknown>(
  schema?: StandardSchemaV1<unknown, Body>,
): RecordMiddleware<unknown, Body> {
  if (schema !== undefined) checkValue('parseJson: the argument', schema, aSchema);
  return async (given, next, context) => {
    const record = await forParser(given, context);
    const parse = async (): Promise<TypedRecord<Body>> => {
      const json = jsonBodyOf(record);
      const result = schema ? await schema['~standard'].validate(json) : { value: json as Body };
      if (!result.issues) return Object.assign(copyWithoutHashing(record), { body: result.value });
      // A schema's own messages may quote the body, so they are only in `cause`.
      throw invalidBody(record, `fails its schema at ${fieldsAtFault(result.issues)}`, result.issues);
    };
    return next(await runParser(record, parse));
  };
}

/** Gives the parsed record, and notes what `forward` needs to send the text in place of an unchanged value. */
export async function runParser<Parsed extends { body: unknown }>(
  record: { body: unknown },
  parse: () => Promise<Parsed>,
): Promise<Parsed> {
  const message = trackedRecord(record)?.message;
  const text = record.body;
  const parsed = await parse();
  if (message && typeof text === 'string')
    message.parsed = { value: parsed.body, text, again: async () => (await parse()).body };
  return parsed;
}

/** A parser must never be given a pointer, not even under `lazy`. */
export function forParser<Given extends { body: unknown }>(
  record: Given,
  context: RecordContext,
): Given | Promise<Given> {
  return runOf(context)?.withPayload(record) ?? record;
}

/** The body as JSON. One that other middleware has parsed already is taken as it is. */
export function jsonBodyOf(record: TypedRecord<unknown>): unknown {
  const json = typeof record.body === 'string' ? tryJson(record.body) : record.body;
  if (json === undefined) throw invalidBody(record, 'is not JSON');
  return json;
}

export function invalidBody(
  record: { messageId: string },
  predicate: string,
  cause?: unknown,
): NonRetryableError {
  return new NonRetryableError(`The body of message ${record.messageId} ${predicate}.`, {
    code: 'BODY_INVALID',
    ...(cause === undefined ? {} : { cause }),
  });
}
