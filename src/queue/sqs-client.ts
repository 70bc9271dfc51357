import { SQSClient } from '@aws-sdk/client-sqs';
import { endpointFromEnvironment, widePool } from '../aws/client-defaults.js';
import { skipMd5IfUnavailable } from '../runtime/internals.js';

/** A default client. */
export function createSqsClient(region: string | undefined): SQSClient {
  const client = new SQSClient({
    region,
    endpoint: endpointFromEnvironment('SQS'),
    // The SDK would prefer the queue URL's host to a configured, FIPS or dual-stack endpoint.
    useQueueUrlAsEndpoint: false,
    requestHandler: widePool(),
  });
  skipMd5IfUnavailable(client);
  client.middlewareStack?.add(
    (next) => async (args) => {
      const url = await ownHostOf((args.input as { QueueUrl?: string }).QueueUrl, client);
      if (url) {
        const { protocol, hostname, port } = url;
        Object.assign(args.request as object, { protocol, hostname, port: port ? Number(port) : undefined });
      }
      return next(args);
    },
    { name: 'queueUrlHost', step: 'build', priority: 'high' },
  );
  return client;
}

/** A queue URL that names a host of its own, such as a VPC endpoint or an emulator, where no endpoint is configured. */
async function ownHostOf(queueUrl: string | undefined, { config }: SQSClient): Promise<URL | undefined> {
  if (config.endpoint || !queueUrl || !URL.canParse(queueUrl)) return undefined;
  const url = new URL(queueUrl);
  const usual = config.endpointProvider({
    Region: await config.region(),
    UseFIPS: false,
    UseDualStack: false,
  });
  return url.origin === usual.url.origin ? undefined : url;
}
