import { Annotations } from 'aws-cdk-lib';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { checkOptions, checkValue } from '../base/options.js';
import { checkBodyFilters, mappingFilterWarning } from './body-filters.js';
import { lifecycleFaults } from './bucket-checks.js';
import { stateTimeout } from './consumers.js';
import { deploymentFaults, deploymentWarning } from './deployment-checks.js';
import { setVariables } from './environment.js';
import { fanOutQueuesOf } from './fan-out.js';
import { grantOnBucket, grantOnKey, grantOnQueue, grantReceive } from './grants.js';
import { managedKeyWarning } from './key-checks.js';
import { mappingFaults } from './mapping-checks.js';
import { setUpBucket } from './payload-bucket.js';
import {
  type AddConsumerOptions,
  aGrantee,
  aLambdaFunction,
  CONSUMER_RULES,
  GRANT_RULES,
  type GrantOptions,
  type LargeMessageQueueProps,
  PROPS_RULES,
} from './props.js';
import { executionWarning, queueFaults, queueWarnings } from './queue-checks.js';
import { reachableQueues, setUpQueues } from './queues.js';
import { labelOf, refuse } from './refusal.js';
import { removalFaults } from './removal-checks.js';
import { payloadDays, retentionSeconds } from './retention.js';
import { keepFieldsWarning, type QueuesAndBucket, sharingFaults, sharingWarnings } from './sharing-checks.js';
import { allowedBucketsOf, COPY, grantOnSources } from './sources.js';
import { fittedVisibilitySeconds } from './visibility.js';

const READ_AND_DELETE: string[] = ['s3:GetObject', 's3:DeleteObject'];
const KMS_READ: string[] = ['kms:Decrypt'];
/** SQS and multipart uploads both decrypt the data key that they have just made. */
const KMS_WRITE: string[] = ['kms:Decrypt', 'kms:GenerateDataKey'];

/**
 * A queue, its dead-letter queue, and a bucket that keeps each payload for as long as a message can need it.
 * At synthesis it checks the app for settings that lose a message or a payload, and fails or warns.
 */
export class LargeMessageQueue extends Construct {
  /** Where messages are sent. */
  readonly queue: IQueue;
  /** Where failed messages go. */
  readonly deadLetterQueue: IQueue;
  /** Where payloads are stored. */
  readonly bucket: IBucket;
  readonly #props: LargeMessageQueueProps;
  /** Kept from validation on, as each look at a shared bucket asks every construct on it. */
  #validatedDays: number | undefined;

  constructor(scope: Construct, id: string, props: LargeMessageQueueProps = {}) {
    super(scope, id);
    // The peer range is wider, so that a project with an older CDK can still install the rest of the package.
    if (typeof Annotations.prototype.addWarningV2 !== 'function')
      refuse(this, 'It needs aws-cdk-lib 2.100 or later.');
    checkOptions(labelOf(this), props, PROPS_RULES);
    this.#props = { ...props };
    const queues = setUpQueues(this, props, () =>
      fittedVisibilitySeconds(this.queue, retentionSeconds(this.queue, this, props)),
    );
    this.queue = queues.queue;
    this.deadLetterQueue = queues.deadLetterQueue;
    this.bucket = setUpBucket(this, props, () => this.#validatedDays ?? this.#daysWithFanOut());
    this.node.addValidation({ validate: (): string[] => this.#validate() });
  }

  /**
   * Has Lambda hand the queue's messages to a function, with partial failures on. The function gets what
   * `grantConsume` gives, and the queue's visibility timeout is fitted to it. Returns the event source.
   *
   * The visibility timeout is six times the slowest function's timeout, plus its batching window. For a durable
   * function the execution timeout counts.
   */
  addConsumer(handler: IFunction, options: AddConsumerOptions = {}): SqsEventSource {
    checkValue(`${labelOf(this)}: the consumer`, handler, aLambdaFunction);
    checkOptions(`${labelOf(this)}: addConsumer`, options, CONSUMER_RULES);
    const { environmentPrefix, sources, functionTimeout, ...mapping } = options;
    const source = new SqsEventSource(this.queue, { ...mapping, reportBatchItemFailures: true });
    this.grantConsume(handler, { environmentPrefix, sources });
    handler.addEventSource(source);
    stateTimeout(this, source.eventSourceMappingId, functionTimeout);
    return source;
  }

  /**
   * Lets a grantee, such as the role of an `SqsConsumer`, receive and dead-letter messages, and read and delete
   * their payloads. A function also gets `PAYLOAD_BUCKET` and `DEAD_LETTER_QUEUE_URL`.
   */
  grantConsume(grantee: IGrantable, options: GrantOptions = {}): void {
    this.#setVariables(grantee, options, { DEAD_LETTER_QUEUE_URL: this.deadLetterQueue.queueUrl });
    grantReceive(grantee, this.queue);
    this.#grantKey(grantee, this.queue.encryptionMasterKey, KMS_READ);
    this.#grantSendTo(grantee, this.deadLetterQueue);
    this.#grantOnPayloads(grantee, READ_AND_DELETE, KMS_READ);
    // Without it S3 answers 403 for a missing payload. A condition on the prefix would have the same effect.
    grantOnBucket(grantee, this.bucket, ['s3:ListBucket'], this.bucket.bucketArn);
    const { sources, environmentPrefix } = options;
    if (!sources) return;
    grantOnSources(grantee, sources, READ_AND_DELETE);
    const ALLOWED_BUCKETS = allowedBucketsOf([{ bucket: this.bucket }, ...sources]);
    setVariables(this, grantee, { ALLOWED_BUCKETS }, environmentPrefix);
  }

  /** Lets a grantee store payloads and send to the queue. A function also gets `PAYLOAD_BUCKET` and `QUEUE_URL`. */
  grantSend(grantee: IGrantable, options: GrantOptions = {}): void {
    this.#setVariables(grantee, options, { ...this.#senderVariables(), QUEUE_URL: this.queue.queueUrl });
    this.#grantSendTo(grantee, this.queue);
    this.#grantUpload(grantee, options);
  }

  /** Lets a grantee that sends through a topic or an event bus store payloads. A function also gets `PAYLOAD_BUCKET`. */
  grantUpload(grantee: IGrantable, options: GrantOptions = {}): void {
    this.#setVariables(grantee, options, this.#senderVariables());
    this.#grantUpload(grantee, options);
  }

  #senderVariables(): Record<string, string> {
    const { keepFields } = this.#props;
    return keepFields ? { PAYLOAD_KEEP_FIELDS: keepFields.join(',') } : {};
  }

  #setVariables(grantee: IGrantable, options: GrantOptions, further: Record<string, string>): void {
    checkValue(`${labelOf(this)}: the grantee`, grantee, aGrantee);
    checkOptions(labelOf(this), options, GRANT_RULES);
    const { keyPrefix } = this.#props;
    const variables = {
      PAYLOAD_BUCKET: this.bucket.bucketName,
      ...(keyPrefix ? { PAYLOAD_KEY_PREFIX: keyPrefix } : {}),
      ...further,
    };
    setVariables(this, grantee, variables, options.environmentPrefix);
  }

  #grantSendTo(grantee: IGrantable, queue: IQueue): void {
    grantOnQueue(grantee, queue, ['sqs:SendMessage']);
    this.#grantKey(grantee, queue.encryptionMasterKey, KMS_WRITE);
  }

  /** A sender deletes the upload of a message that was refused. */
  #grantUpload(grantee: IGrantable, { sources = [] }: GrantOptions): void {
    this.#grantOnPayloads(grantee, ['s3:PutObject', 's3:AbortMultipartUpload', 's3:DeleteObject'], KMS_WRITE);
    grantOnSources(grantee, sources, COPY);
  }

  #grantOnPayloads(grantee: IGrantable, actions: string[], keyActions: string[]): void {
    grantOnBucket(
      grantee,
      this.bucket,
      actions,
      this.bucket.arnForObjects(`${this.#props.keyPrefix ?? ''}*`),
    );
    this.#grantKey(grantee, this.bucket.encryptionKey, keyActions);
  }

  /** An imported queue or bucket may not know its key. */
  #grantKey(grantee: IGrantable, key: IKey | undefined, actions: string[]): void {
    const used = key ?? this.#props.encryptionKey;
    if (used) grantOnKey(grantee, used, actions);
  }

  #daysWithFanOut(): number {
    return payloadDays(this, this.#props, fanOutQueuesOf(this.queue));
  }

  /** No fault, as the other queues' readers may not need the payloads. */
  #expirationWarning(days: number): string | undefined {
    if (lifecycleFaults(this.bucket, this.#props, days).length === 0) return undefined;
    return `Queues on its topics or rules can hold a pointer for ${days} days, but the bucket expires payloads sooner. Lengthen the lifecycle rule and "payloadExpiration", or lower their retention periods.`;
  }

  #queuesAndBucket(): QueuesAndBucket {
    const { queue, deadLetterQueue, bucket } = this;
    const { keyPrefix = '', keepFields = [] } = this.#props;
    return { path: this.node.path, queue, deadLetterQueue, bucket, keyPrefix, keepFields };
  }

  #validate(): string[] {
    const own = this.#queuesAndBucket();
    const constructs = this.node.root.node.findAll().filter((construct) => #props in construct);
    for (const construct of constructs) construct.#validatedDays ??= construct.#daysWithFanOut();
    // An app can be changed and synthesized again.
    this.#validatedDays = this.#daysWithFanOut();
    const all = constructs.map((construct) => construct.#queuesAndBucket());
    const queues = reachableQueues(this);
    const bodyFilters = checkBodyFilters(this, own.keepFields);
    const warnings: [string, string | undefined][] = [
      ...queueWarnings(this, this.#props),
      ...sharingWarnings(own, all),
      ['executionTimeout', executionWarning(this, this.#props)],
      ['managedKey', managedKeyWarning(queues, this.#props.encryptionKey)],
      ['bodyFilter', bodyFilters.warning],
      ['mappingFilter', mappingFilterWarning(queues)],
      ['keepFields', keepFieldsWarning(own, all)],
      ['bucketDeployment', deploymentWarning(this.bucket, own.keyPrefix)],
      ['payloadExpiration', this.#expirationWarning(this.#validatedDays)],
    ];
    for (const [id, text] of warnings)
      if (text) Annotations.of(this).addWarningV2(`sqs-large-message:${id}`, text);
    return [
      ...queueFaults(this, this.#props),
      ...queues.flatMap(mappingFaults),
      ...bodyFilters.faults,
      ...lifecycleFaults(this.bucket, this.#props, payloadDays(this, this.#props)),
      ...queues.flatMap((queue) => removalFaults(this.bucket, queue, this.#props.encryptionKey)),
      ...deploymentFaults(this.bucket, own.keyPrefix),
      ...sharingFaults(own, all),
    ];
  }
}
