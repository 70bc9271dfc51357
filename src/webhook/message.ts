import { isObject } from '../base/json.js';
import { sourcesOfFields } from '../base/json-source.js';
import type { TypedRecord } from '../processing/handler.js';
import { invalidBody, jsonBodyOf } from '../processing/parse.js';

/** The body of a message that asks for a webhook. */
export interface WebhookMessage {
  /**
   * The subscriber: http or https.
   *
   * Credentials in it become Basic authentication.
   */
  url: string;
  /** POSTed as JSON. */
  payload: unknown;
  /** Printable ASCII, as it goes in a header. */
  eventType?: string;
  /** The number of the first attempt. Default 1. */
  attempt?: number;
  /** The `webhook-id`. Give one if it must outlast a redrive. Default: the SQS message id. */
  id?: string;
}

/** A checked message. */
export interface Webhook {
  url: URL;
  /** As the message spelt it. */
  givenUrl: string;
  body: Buffer;
  eventType: string | undefined;
  firstAttempt: number;
  id: string;
}

export function readWebhook(record: TypedRecord<unknown>): Webhook {
  const json = jsonBodyOf(record);
  if (!isObject(json)) throw invalidBody(record, 'is not a JSON object with "url" and "payload"');
  const { url: givenUrl, eventType, payload } = json;
  const attempt = json.attempt ?? 1;
  const sources = typeof record.body === 'string' ? sourcesOfFields(record.body) : undefined;
  // Parsing has rounded a long number, and subscribers would take two webhooks with one id for one.
  const isRounded = Number.isInteger(json.id) && !Number.isSafeInteger(json.id);
  const id = isRounded ? sources?.get('id') : (json.id ?? record.messageId);
  const url = typeof givenUrl === 'string' && URL.canParse(givenUrl) ? new URL(givenUrl) : undefined;

  if (!url || !/^https?:$/.test(url.protocol)) throw invalidBody(record, 'has no http or https URL in "url"');
  if (payload === undefined) throw invalidBody(record, 'has no "payload"');
  if (eventType != null && !(typeof eventType === 'string' && /^[\x20-\x7E]{0,256}$/.test(eventType))) {
    throw invalidBody(record, 'has an "eventType" that is not up to 256 printable ASCII characters');
  }
  if (!Number.isSafeInteger(attempt) || (attempt as number) < 1) {
    throw invalidBody(record, 'has an "attempt" that is not a whole number of 1 or more');
  }
  // A dot would blur the signed text, which is "id.timestamp.body".
  if (!/^[\w:-]{1,256}$/.test(typeof id === 'string' || typeof id === 'number' ? String(id) : '')) {
    throw invalidBody(record, 'has an "id" that is not up to 256 letters, digits, "_", ":" and "-"');
  }
  const text = sources?.get('payload') ?? JSON.stringify(payload);
  return {
    url,
    givenUrl: givenUrl as string,
    body: Buffer.from(text),
    eventType: (eventType as string | null) || undefined,
    firstAttempt: attempt as number,
    id: String(id),
  };
}
