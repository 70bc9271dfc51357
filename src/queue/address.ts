import type { SQSClient } from '@aws-sdk/client-sqs';
import { configuredEndpointOf } from '../runtime/internals.js';

/** The partitions other than `aws`, by how their regions' names begin. The SDK does not export its own list. */
const PARTITIONS: Readonly<Record<string, string>> = {
  'cn-': 'aws-cn',
  'us-gov-': 'aws-us-gov',
  'eusc-': 'aws-eusc',
  'us-iso-': 'aws-iso',
  'us-isob-': 'aws-iso-b',
  'eu-isoe-': 'aws-iso-e',
  'us-isof-': 'aws-iso-f',
};

/** The region in the URL of a queue on AWS. */
export function regionOfQueue(queueUrl: string): string | undefined {
  return /^https?:\/\/(?:[\w-]+\.)?sqs(?:-fips)?\.([a-z]+(?:-[a-z]+)+-\d+)\./.exec(queueUrl)?.[1];
}

/** The URL of a queue, on the endpoint that the client resolves: the SDK would follow any other host. */
export async function urlOfQueue(arn: string, client: SQSClient): Promise<string> {
  const [, , , region = '', account, name] = arn.split(':');
  return `${await originOf(client, region)}/${account}/${name}`;
}

/** The ARN of a queue. It is made from the URL, which takes no permission. */
export async function arnOfQueue(url: string, client: SQSClient): Promise<string> {
  const region = regionOfQueue(url) ?? (await client.config.region());
  const partition = Object.entries(PARTITIONS).find(([start]) => region.startsWith(start))?.[1] ?? 'aws';
  return ['arn', partition, 'sqs', region, ...url.split('/').slice(-2)].join(':');
}

/** Whether a URL and an ARN name one queue. A URL that shows no region is taken to be in the ARN's. */
export function isSameQueue(url: string, arn: string | undefined): boolean {
  const [, , , region, account, name] = arn?.split(':') ?? [];
  return url.endsWith(`/${account}/${name}`) && (regionOfQueue(url) ?? region) === region;
}

async function originOf({ config }: SQSClient, queueRegion: string): Promise<string> {
  const own = await config?.endpoint?.();
  if (own) return `${own.protocol}//${own.hostname}${own.port ? `:${own.port}` : ''}`;
  // A stand-in for a client resolves nothing, and sends nothing.
  if (!config?.endpointProvider) return `https://sqs.${queueRegion}.amazonaws.com`;
  const configured = await configuredEndpointOf(config);
  if (configured) return new URL(configured).origin;
  return config.endpointProvider({
    Region: await config.region().catch(() => queueRegion),
    UseFIPS: await config.useFipsEndpoint(),
    UseDualStack: await config.useDualstackEndpoint(),
  }).url.origin;
}
