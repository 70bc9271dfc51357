import { unescape as percentDecode } from 'node:querystring';
import type { SQSRecord } from 'aws-lambda';
import { NonRetryableError, RetryLaterError, toError } from '../base/errors.js';
import { checkValue } from '../base/options.js';
import { messageOf } from '../message/in-flight.js';
import type { Backoff } from '../processing/backoff.js';
import type { RecordHandler } from '../processing/handler.js';
import { readWebhook, type Webhook } from './message.js';
import { post, type Reply } from './post.js';
import { retryAfterSeconds } from './retry-after.js';
import { signedHeaders, someSecrets } from './signature.js';
import type { WebhookHandlerOptions } from './webhook-options.js';

const GONE = 410;

/** The record handler that makes one attempt. It retries nothing: its errors tell the host what to do. */
export function deliverer(options: WebhookHandlerOptions, backoff: Backoff): RecordHandler {
  const { maxAttempts = 10, requestTimeoutMs = 10_000, maxRetryAfterSeconds = 3600 } = options;
  const { allowPrivateAddresses = false, successStatuses = '2xx-3xx' } = options;

  return async (record: SQSRecord, { signal }): Promise<void> => {
    const webhook = readWebhook(record);
    const { url, body } = webhook;
    const attempt = webhook.firstAttempt + messageOf(record).receiveCount - 1;
    const headers = await headersFor(webhook, attempt, options);

    let reply: Reply | undefined;
    let cause: NodeJS.ErrnoException | undefined;
    try {
      reply = await post({ url, headers, body, timeoutMs: requestTimeoutMs, allowPrivateAddresses, signal });
      if (reply.status >= 200 && reply.status < (successStatuses === '2xx' ? 300 : 400)) return;
    } catch (error) {
      if (signal.aborted || error instanceof NonRetryableError) throw error;
      cause = toError(error);
    }

    // Only the origin: a path or query often holds a token.
    const what = reply ? `status ${reply.status}` : (cause?.code ?? cause?.message);
    const reason = `Attempt ${attempt} of ${maxAttempts} to deliver a webhook to ${url.origin} failed (${what}).`;
    if (reply?.status === GONE) throw new NonRetryableError(`${reason} The subscriber is gone.`);
    if (attempt >= maxAttempts) throw new NonRetryableError(`${reason} No attempt is left.`, { cause });
    const asked = retryAfterSeconds(reply?.retryAfter);
    const seconds =
      asked === undefined
        ? backoff(attempt, record, new Error(reason, { cause }))
        : Math.min(asked, maxRetryAfterSeconds);
    throw new RetryLaterError(seconds, { message: reason, cause });
  };
}

async function headersFor(
  { url, givenUrl, body, eventType, id }: Webhook,
  attempt: number,
  { headerPrefix = 'Shotstack', secret }: WebhookHandlerOptions,
): Promise<Record<string, string>> {
  const secrets = typeof secret === 'function' ? await secret(givenUrl) : secret;
  if (secrets !== undefined) checkValue('createWebhookHandler: what "secret" returns', secrets, someSecrets);
  const credentials = `${percentDecode(url.username)}:${percentDecode(url.password)}`;
  return {
    'Content-Type': 'application/json',
    'User-Agent': `${headerPrefix}-Webhook/1.0`,
    [`X-${headerPrefix}-Attempt`]: String(attempt),
    ...(eventType && { [`X-${headerPrefix}-Event-Type`]: eventType }),
    ...(credentials !== ':' && { Authorization: `Basic ${Buffer.from(credentials).toString('base64')}` }),
    ...signedHeaders(id, body, [secrets ?? []].flat()),
  };
}
