import { createHmac } from 'node:crypto';
import { listOf, type Rule } from '../base/options.js';

const PREFIX = /^whsec_/;
const MIN_KEY_BYTES = 24;

function keyOf(secret: string): Buffer {
  return Buffer.from(secret.replace(PREFIX, ''), 'base64');
}

const aSecret: Rule = {
  expected: `"whsec_" and the base64 of ${MIN_KEY_BYTES} or more random bytes`,
  accepts: (value) =>
    typeof value === 'string' &&
    /^[A-Za-z0-9+/]+={0,2}$/.test(value.replace(PREFIX, '')) &&
    keyOf(value).length >= MIN_KEY_BYTES,
};

export const someSecrets: Rule = {
  expected: `${aSecret.expected}, or a list of such`,
  accepts: (value) => aSecret.accepts(value) || listOf(aSecret).accepts(value),
};

/** The headers of Standard Webhooks, with one signature for each secret. */
export function signedHeaders(id: string, body: Buffer, secrets: readonly string[]): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const sign = (secret: string): string =>
    `v1,${createHmac('sha256', keyOf(secret)).update(`${id}.${timestamp}.`).update(body).digest('base64')}`;
  return {
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    ...(secrets.length > 0 && { 'webhook-signature': secrets.map(sign).join(' ') }),
  };
}
