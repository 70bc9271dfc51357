import { Stack } from 'aws-cdk-lib';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { IConstruct } from 'constructs';
import { targetOf } from './keys.js';
import { render, resourceOf } from './template.js';

const isDeleted = (construct: IConstruct): boolean => render(construct)?.DeletionPolicy === 'Delete';

function isEmptied(bucket: IBucket): boolean {
  const tags = render<{ Tags?: { Key: unknown }[] }>(bucket)?.Properties?.Tags ?? [];
  return tags.some(({ Key }) => Key === 'aws-cdk:auto-delete-objects');
}

/**
 * Why deleting a stack would leave the queue's messages without their payloads, or without a key to read them.
 * `statedKey` speaks for an imported queue or bucket.
 */
export function removalFaults(bucket: IBucket, queue: IQueue, statedKey: IKey | undefined): string[] {
  const outlasts = (other: IConstruct): boolean => !isDeleted(queue) || Stack.of(queue) !== Stack.of(other);
  const fault = (loss: string, remedy: string): string =>
    `Deleting its stack would ${loss} while ${queue.node.path} keeps its messages. ${remedy}, or destroy both in one stack.`;
  const faults: string[] = [];
  if (isEmptied(bucket) && outlasts(bucket))
    faults.push(fault(`empty ${bucket.node.path}`, 'Retain the bucket'));
  const keysOf = (owner: IConstruct, known: IKey | undefined): IKey[] => {
    const key = known ?? (resourceOf(owner) ? undefined : statedKey);
    return key ? [targetOf(key)] : [];
  };
  for (const key of new Set([
    ...keysOf(bucket, bucket.encryptionKey),
    ...keysOf(queue, queue.encryptionMasterKey),
  ])) {
    if (isDeleted(key) && outlasts(key))
      faults.push(fault(`delete the key ${key.node.path}`, 'Retain the key'));
  }
  return faults;
}
