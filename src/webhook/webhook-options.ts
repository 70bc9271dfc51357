import { omit } from '../base/json.js';
import {
  aBoolean,
  aCount,
  aDurationMs,
  aNumber,
  matching,
  oneOf,
  type Rule,
  type Rules,
} from '../base/options.js';
import { RECORD_BATCH_RULES, type RecordBatchOptions } from '../lambda/record-batch.js';
import { someSecrets } from './signature.js';

type Secrets = string | readonly string[];

interface DeliveryOptions {
  /** Names the headers: `X-<prefix>-Event-Type`, `X-<prefix>-Attempt`, `User-Agent`. Default `'Shotstack'`. */
  headerPrefix?: string;
  /**
   * Signs as Standard Webhooks does. A list signs with each, for rotation. A function gives the secrets of
   * a URL, or `undefined` to send unsigned. Default: no signature.
   */
  secret?: Secrets | ((url: string) => Secrets | undefined | Promise<Secrets | undefined>);
  /** Also deliver to loopback, private and link-local addresses. Default `false`. */
  allowPrivateAddresses?: boolean;
  /** Default 10. */
  maxAttempts?: number;
  /** Attempt n waits n to this power in seconds, 900 at most. `backoff` replaces it. Default 3. */
  backoffExponent?: number;
  /** Time for a subscriber to answer. Default 10,000. */
  requestTimeoutMs?: number;
  /** Which statuses count as delivered. Redirects are never followed. Default `'2xx-3xx'`. */
  successStatuses?: '2xx-3xx' | '2xx';
  /** The longest `Retry-After` that is honoured in full. Default 3,600. */
  maxRetryAfterSeconds?: number;
}

/** Options of `createWebhookHandler`. */
export interface WebhookHandlerOptions extends DeliveryOptions, Omit<RecordBatchOptions, 'lazy'> {}

const DELIVERY_RULES: Rules<DeliveryOptions> = {
  headerPrefix: matching(/^[A-Za-z0-9][\w-]*$/, 'letters, digits and hyphens'),
  secret: {
    expected: `${someSecrets.expected}, or a function`,
    accepts: (value) => typeof value === 'function' || someSecrets.accepts(value),
  },
  allowPrivateAddresses: aBoolean,
  maxAttempts: aCount,
  backoffExponent: aNumber(0),
  requestTimeoutMs: aDurationMs,
  successStatuses: oneOf(['2xx-3xx', '2xx']),
  maxRetryAfterSeconds: aNumber(0),
};

export const WEBHOOK_RULES: Record<string, Rule> = {
  ...omit(RECORD_BATCH_RULES, ['lazy']),
  ...DELIVERY_RULES,
};
