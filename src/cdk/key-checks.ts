import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { deliveriesTo } from './fan-out.js';
import { comparableText } from './references.js';
import { render } from './template.js';

/** `statedKey` speaks for an imported queue. */
function hasManagedKey(queue: IQueue, statedKey: IKey | undefined): boolean {
  const rendered = render<{ KmsMasterKeyId?: unknown }>(queue);
  const key = rendered
    ? rendered.Properties?.KmsMasterKeyId
    : (queue.encryptionMasterKey ?? statedKey)?.keyArn;
  return comparableText(queue, key).includes('alias/aws/sqs');
}

/** Names the subscriptions and rules that cannot deliver to one of the queues, because of its key. */
export function managedKeyWarning(queues: IQueue[], statedKey: IKey | undefined): string {
  const blocked = queues
    .filter((queue) => hasManagedKey(queue, statedKey))
    .flatMap((queue) =>
      deliveriesTo(queue)
        .filter(({ hasRole }) => !hasRole)
        .map(({ resource }) => `${resource.node.path} cannot deliver to ${queue.node.path}`),
    );
  if (blocked.length === 0) return '';
  return `${blocked.join(', and ')}: SNS and EventBridge may not use the AWS managed key alias/aws/sqs, so the messages are dropped. Use SSE-SQS, or a customer managed key whose policy admits the service.`;
}
