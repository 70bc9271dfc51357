import {
  CreateQueueCommand,
  DeleteQueueCommand,
  GetQueueAttributesCommand,
  GetQueueUrlCommand,
  ListQueuesCommand,
  SetQueueAttributesCommand,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import { isMissingQueue } from '../aws/failure.js';
import { describeError, toError } from '../base/errors.js';
import { omit } from '../base/json.js';
import { QueueError } from '../base/request-errors.js';
import { withTimeLimit } from '../time/deadline.js';
import { REQUEST_TIME_LIMIT_MS } from './queue.js';
import { maxReceiveCountOf } from './redrive-policy.js';

/** Finds, makes and deletes queues. Each method rejects with a `QueueError`. */
export class QueueAdmin {
  readonly #client: SQSClient;

  constructor(client: SQSClient) {
    this.#client = client;
  }

  /** `hint` completes the error's "Could not find the queue X". */
  async urlOf(QueueName: string, hint = ''): Promise<string> {
    const { QueueUrl = '' } = await ask(`find the queue ${QueueName}${hint}`, (options) =>
      this.#client.send(new GetQueueUrlCommand({ QueueName }), options),
    );
    return QueueUrl;
  }

  async list(QueueNamePrefix: string): Promise<string[]> {
    const urls: string[] = [];
    let NextToken: string | undefined;
    do {
      // Without MaxResults, SQS gives no token and stops at 1,000.
      const command = new ListQueuesCommand({ QueueNamePrefix, MaxResults: 1000, NextToken });
      const page = await ask(`list the queues ${QueueNamePrefix}*`, (options) =>
        this.#client.send(command, options),
      );
      urls.push(...(page.QueueUrls ?? []));
      NextToken = page.NextToken;
    } while (NextToken);
    return urls;
  }

  /** Makes a queue, or gives the one that exists these attributes. */
  async createOrUpdate(
    QueueName: string,
    Attributes: Record<string, string>,
  ): Promise<{ url: string; arn: string; redrivePolicy: string | undefined }> {
    const created = await ask(`create ${QueueName}`, (options) =>
      this.#client.send(new CreateQueueCommand({ QueueName, Attributes }), options),
    ).catch((error: Error) => {
      if (!/QueueNameExists|QueueAlreadyExists/.test(toError(error.cause).name)) throw error;
    });
    const QueueUrl = created?.QueueUrl ?? (await this.urlOf(QueueName));
    const read = new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] });
    const found = (await ask(`read ${QueueUrl}`, (options) => this.#client.send(read, options))).Attributes;
    // Not every implementation of SQS refuses to create a queue that exists with another redrive policy.
    if (
      !created ||
      maxReceiveCountOf(found?.RedrivePolicy) !==
        maxReceiveCountOf(Attributes.RedrivePolicy ?? found?.RedrivePolicy)
    ) {
      await this.update(QueueUrl, omit(Attributes, ['FifoQueue']));
    }
    return {
      url: QueueUrl,
      arn: found?.QueueArn ?? '',
      redrivePolicy: Attributes.RedrivePolicy ?? found?.RedrivePolicy,
    };
  }

  async update(QueueUrl: string, Attributes: Record<string, string>): Promise<void> {
    const command = new SetQueueAttributesCommand({ QueueUrl, Attributes });
    await ask(`update ${QueueUrl}`, (options) => this.#client.send(command, options));
  }

  /** A queue that is gone already is no error. */
  async delete(QueueUrl: string): Promise<void> {
    await ask(`delete ${QueueUrl}`, (options) =>
      this.#client.send(new DeleteQueueCommand({ QueueUrl }), options),
    ).catch((error: Error) => {
      if (!isMissingQueue(error.cause)) throw error;
    });
  }
}

async function ask<Output>(
  action: string,
  call: (options: { abortSignal: AbortSignal }) => Promise<Output>,
): Promise<Output> {
  try {
    return await withTimeLimit(REQUEST_TIME_LIMIT_MS, (abortSignal) => call({ abortSignal }));
  } catch (cause) {
    throw new QueueError(`Could not ${action} (${describeError(cause)}).`, { cause });
  }
}
