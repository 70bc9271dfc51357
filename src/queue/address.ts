import type { SQSClient } from '@aws-sdk/client-sqs';

/** The region in the URL of a queue on AWS. */
export function regionOfQueue(queueUrl: string): string | undefined {
  return /^https?:\/\/(?:[\w-]+\.)?sqs(?:-fips)?\.([a-z]+(?:-[a-z]+)+-\d+)\./.exec(queueUrl)?.[1];
}

/** The URL of a queue, on the client's own endpoint if it has one. */
export async function urlOfQueue(arn: string, client: SQSClient): Promise<string> {
  const [, partition, , region, account, name] = arn.split(':');
  const own = await client.config?.endpoint?.();
  const origin = own
    ? `${own.protocol}//${own.hostname}${own.port ? `:${own.port}` : ''}`
    : `https://sqs.${region}.amazonaws.com${partition === 'aws-cn' ? '.cn' : ''}`;
  return `${origin}/${account}/${name}`;
}

/** The ARN of a queue. It is made from the URL, which takes no permission. */
export async function arnOfQueue(url: string, client: SQSClient): Promise<string> {
  const region = regionOfQueue(url) ?? (await client.config.region());
  const partition = region.startsWith('cn-') ? 'aws-cn' : region.startsWith('us-gov-') ? 'aws-us-gov' : 'aws';
  return ['arn', partition, 'sqs', region, ...url.split('/').slice(-2)].join(':');
}
