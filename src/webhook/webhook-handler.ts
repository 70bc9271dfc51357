import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { ConfigurationError } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { toBatchResponse } from '../lambda/answer.js';
import { recordsOf } from '../lambda/classify-event.js';
import { asLambdaRecords, recordBatchSettings, runRecords } from '../lambda/record-batch.js';
import { backoff as backoffs } from '../processing/backoff.js';
import { deliverer } from './deliver.js';
import { WEBHOOK_RULES, type WebhookHandlerOptions } from './webhook-options.js';

const OWNER = 'createWebhookHandler';

/** Makes a Lambda SQS handler that delivers each message as a webhook. It is also an `eventHandler`. */
export function createWebhookHandler(
  options: WebhookHandlerOptions = {},
): (event: SQSEvent, context?: Context) => Promise<SQSBatchResponse> {
  checkOptions(OWNER, options, WEBHOOK_RULES);
  if (options.backoff && options.backoffExponent !== undefined) {
    throw new ConfigurationError(`${OWNER}: give only one of the options "backoff" and "backoffExponent".`);
  }
  const backoff = options.backoff ?? backoffs.polynomial({ exponent: options.backoffExponent });
  const settings = recordBatchSettings({ ...options, backoff });
  const deliver = deliverer({ ...options }, backoff);

  return async (event, context) => {
    const records = asLambdaRecords(OWNER, recordsOf(event));
    const results = await runRecords(records, deliver, [], context, settings);
    return toBatchResponse(
      records.filter((_, index) => results[index]?.fate === 'failed').map(({ messageId }) => messageId),
    );
  };
}
