import type { LifecycleRule } from '@aws-sdk/client-s3';
import type { QueueSettings } from '../../queue/queue-settings.js';
import type { Account, DescribedQueue, QueueAddress } from '../account.js';
import { once } from '../once.js';
import { findRole, type RoleReference } from './container-role.js';
import { findBucket, type Readers } from './find-bucket.js';
import { findMappings, NoFunctionError } from './mappings.js';
import { readStatements } from './role-policies.js';
import { findSubscriptions, type Subscription } from './subscriptions.js';

/** What the user has said about the senders. */
export interface SenderOptions {
  bucket?: string;
  keyPrefix?: string;
  keepFields?: string[];
}

/** A queue and what surrounds it. Each part is looked up once, and throws if it cannot be found. */
export interface Deployment extends Readers {
  account: Account;
  queue: QueueAddress;
  settings: QueueSettings;
  senders: SenderOptions;
  deadLetterQueue(arn: string): Promise<DescribedQueue>;
  bucket(): Promise<{ name: string; foundIn?: string }>;
  lifecycleRules(bucket: string): Promise<LifecycleRule[]>;
  subscriptions(): Promise<Subscription[]>;
}

/** Reads the queue now, and the rest on first need. */
export async function deploymentOf(
  account: Account,
  reference: string,
  senders: SenderOptions,
  role: RoleReference | undefined,
): Promise<Deployment> {
  const queue = await account.findQueue(reference);
  const settings = await account.settingsOf(queue);
  const deployment: Deployment = {
    account,
    queue,
    settings,
    senders,
    mappings: once(async () => {
      const mappings = await findMappings(account, settings.arn);
      if (mappings.length > 0) return mappings;
      throw new NoFunctionError(
        role
          ? 'This check is for Lambda functions, and does not apply to a container.'
          : `No Lambda function of this account has an event source mapping for ${queue.name}.`,
      );
    }),
    containerRole: role && once(() => findRole(account, role, settings.arn)),
    statementsOf: once((roleArn: string) => readStatements(account, roleArn)),
    deadLetterQueue: once((arn: string) => account.describeQueue(arn)),
    bucket: once(async () => (senders.bucket ? { name: senders.bucket } : findBucket(deployment))),
    lifecycleRules: once((bucket: string) => account.lifecycleRulesOf(bucket)),
    subscriptions: once(() => findSubscriptions(account, settings)),
  };
  return deployment;
}
