import { isUtf8 } from 'node:buffer';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { parseJson } from '../base/json.js';
import { fieldsAtFault } from '../base/schema.js';
import type { Draft } from './draft.js';
import { invalidMessage } from './results.js';

/** Throws unless a message's body passes the schema. What the schema makes of it is not used. */
export async function checkSchema(
  schema: StandardSchemaV1,
  { body, given, isReceived }: Draft,
): Promise<void> {
  if (body.kind === 'stream' || body.kind === 'object') {
    throw invalidMessage(
      `The body is ${body.kind === 'stream' ? 'a stream' : 'an s3Object'}, which the schema cannot check. Send it with a producer that has no "schema".`,
    );
  }
  const [issues] = await Promise.resolve()
    .then(async () => {
      const found = [];
      for (const value of isReceived ? meaningsOf(given.body) : [given.body]) {
        const result = await schema['~standard'].validate(value);
        if (!result.issues) return [];
        found.push(result.issues);
      }
      return found;
    })
    .catch((error: unknown) => {
      throw invalidMessage('The schema threw while it checked the body; see `cause`.', error);
    });
  if (issues) throw invalidMessage(`The body fails its schema at ${fieldsAtFault(issues)}.`, issues);
}

/** A received body does not tell whether its sender gave JSON, text or bytes. The likeliest comes first. */
function meaningsOf(body: unknown): unknown[] {
  const text = Buffer.isBuffer(body) && isUtf8(body) ? body.toString() : body;
  const json = typeof text === 'string' ? parseJson(text) : undefined;
  return [...new Set([json, text, body])].filter((value) => value !== undefined);
}
