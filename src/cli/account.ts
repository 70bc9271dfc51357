import type { LifecycleRule, S3Client } from '@aws-sdk/client-s3';
import type { SQSClient } from '@aws-sdk/client-sqs';
import { isMissingQueue } from '../aws/failure.js';
import { regionOfQueue, urlOfQueue } from '../queue/address.js';
import {
  askQueueSettings,
  askQueueUrl,
  askSourceQueues,
  type QueueSettings,
} from '../queue/queue-settings.js';
import { createSqsClient } from '../queue/sqs-client.js';
import type * as BucketSettings from '../store/bucket-settings.js';
import { S3Access } from '../store/s3-access.js';
import { withTimeLimit } from '../time/deadline.js';
import { parseQueueArn } from './arn.js';
import { type AccountOptions, awsCommand } from './aws-command.js';
import { sharedCredentials } from './credentials/credentials.js';
import type { CredentialsProvider } from './credentials/renewal.js';
import { CommandError, isDenied, needing } from './failure.js';

const CALL_TIME_LIMIT_MS = 20_000;

export type { AccountOptions };

/** A queue, and the client that reaches it. */
export interface QueueAddress {
  url: string;
  name: string;
  fifo: boolean;
  client: SQSClient;
}

/** A queue with its attributes. */
export type DescribedQueue = QueueAddress & QueueSettings;

/** A command's way to AWS. Its look-ups have a time limit, and fail in words for the user. */
export class Account {
  /** For every client that the command makes. */
  readonly credentials: CredentialsProvider;
  readonly s3: S3Access;
  readonly #options: AccountOptions;
  readonly #usualRegion = process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION;
  readonly #queueRegion: string | undefined;
  readonly #signal: AbortSignal;
  readonly #clients = new Map<string | undefined, SQSClient>();

  /** The options go into the environment, where every default client and credential provider looks. */
  constructor(queue: string, { region, profile, endpointUrl }: AccountOptions, signal: AbortSignal) {
    this.#signal = signal;
    this.#options = { region, profile, endpointUrl };
    this.#queueRegion = regionOf(queue);
    this.credentials = sharedCredentials(signal);
    this.s3 = new S3Access(undefined, this.credentials);
    const { env } = process;
    const chosenRegion = this.#queueRegion ?? region ?? this.#usualRegion;
    if (chosenRegion) env.AWS_REGION = chosenRegion;
    if (profile) {
      env.AWS_PROFILE = profile;
      for (const name of ['ACCESS_KEY_ID', 'SECRET_ACCESS_KEY', 'SESSION_TOKEN']) delete env[`AWS_${name}`];
    }
    if (endpointUrl) {
      for (const name of Object.keys(env)) if (/^AWS_.*ENDPOINT_URL/.test(name)) delete env[name];
      env.AWS_ENDPOINT_URL = endpointUrl;
    }
  }

  /** Makes a call with a time limit. An interruption ends it. */
  call<Result>(request: (abortSignal: AbortSignal) => Promise<Result>): Promise<Result> {
    return withTimeLimit(CALL_TIME_LIMIT_MS, request, { signal: this.#signal });
  }

  /** A line for the AWS CLI, with the options that were given. A resource's own region wins, as it does here. */
  awsCommand(words: readonly string[], resourceRegion = this.#queueRegion): string {
    const { region: given } = this.#options;
    const isImplied = !given && resourceRegion === this.#usualRegion;
    return awsCommand(words, { ...this.#options, region: isImplied ? undefined : (resourceRegion ?? given) });
  }

  /** The client to give a producer, whose default one would resolve credentials of its own. */
  async s3Client(): Promise<S3Client> {
    return (await this.s3.connect()).client;
  }

  /** Finds a queue by its URL, ARN or name. */
  async findQueue(queue: string): Promise<QueueAddress> {
    const region = regionOf(queue);
    const client = this.#clients.get(region) ?? createSqsClient(region, this.credentials);
    this.#clients.set(region, client);
    // Fails now, and by name, if no region is set.
    await client.config.region();
    const isUrl = /^https?:\/\//.test(queue);
    if (!isUrl && !parseQueueArn(queue) && !/^[\w-]{1,80}(\.fifo)?$/.test(queue)) {
      throw new CommandError(`"${queue}" is not the URL, ARN or name of a queue.`);
    }
    // Before any request's time limit or progress bar starts, as a person may have to type a code.
    await this.credentials();
    const url = isUrl ? queue.replace(/\/+$/, '') : await this.#urlOf(queue, client);
    return { url, name: url.slice(url.lastIndexOf('/') + 1), fifo: url.endsWith('.fifo'), client };
  }

  /** Reads a queue's attributes. */
  settingsOf({ client, url, name }: QueueAddress): Promise<QueueSettings> {
    const asking = this.call((signal) => askQueueSettings(client, url, signal));
    return needing('sqs:GetQueueAttributes', name, ofExistingQueue(url, client, asking));
  }

  /** Finds a queue and reads its attributes. */
  async describeQueue(queue: string): Promise<DescribedQueue> {
    const address = await this.findQueue(queue);
    return { ...address, ...(await this.settingsOf(address)) };
  }

  /** The URLs of the queues whose dead-letter queue this is. */
  sourceQueuesOf({ client, url, name }: QueueAddress): Promise<string[]> {
    const asking = this.call((signal) => askSourceQueues(client, url, signal));
    return needing('sqs:ListDeadLetterSourceQueues', name, asking);
  }

  /** A bucket's enabled lifecycle rules. */
  lifecycleRulesOf(bucket: string): Promise<LifecycleRule[]> {
    return this.#askBucket('s3:GetLifecycleConfiguration', bucket, (asks) => asks.askLifecycleRules);
  }

  /** Whether a bucket may hold old versions. */
  isVersioned(bucket: string): Promise<boolean> {
    return this.#askBucket('s3:GetBucketVersioning', bucket, (asks) => asks.askIsVersioned);
  }

  /** A bucket's default KMS key, if it names one. */
  keyOf(bucket: string): Promise<string | undefined> {
    return this.#askBucket('s3:GetEncryptionConfiguration', bucket, (asks) => asks.askBucketKey);
  }

  async #askBucket<Answer>(
    action: string,
    bucket: string,
    pick: (
      asks: typeof BucketSettings,
    ) => (client: S3Client, bucket: string, signal: AbortSignal) => Promise<Answer>,
  ): Promise<Answer> {
    const ask = pick(await import('../store/bucket-settings.js'));
    const client = await this.s3Client();
    return needing(
      action,
      bucket,
      this.call((signal) => ask(client, bucket, signal)),
    );
  }

  #urlOf(queue: string, client: SQSClient): Promise<string> {
    const arn = parseQueueArn(queue);
    const asking = this.call((signal) => askQueueUrl(client, arn?.name ?? queue, arn?.account, signal)).catch(
      (error: unknown) => (arn && isDenied(error) ? urlOfQueue(queue, client) : Promise.reject(error)),
    );
    return needing('sqs:GetQueueUrl', queue, ofExistingQueue(queue, client, asking));
  }
}

/** There is no such queue, or the caller may not know of it. */
export class NoSuchQueueError extends CommandError {}

async function ofExistingQueue<Result>(
  queue: string,
  client: SQSClient,
  call: Promise<Result>,
): Promise<Result> {
  try {
    return await call;
  } catch (error) {
    if (!isMissingQueue(error)) throw error;
    throw new NoSuchQueueError(
      `The queue ${queue} does not exist in ${await client.config.region()}. Check its name, the region and the account.`,
    );
  }
}

function regionOf(queue: string): string | undefined {
  return parseQueueArn(queue)?.region ?? regionOfQueue(queue);
}
