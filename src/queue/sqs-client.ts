import { SQSClient, type SQSClientConfig } from '@aws-sdk/client-sqs';
import { endpointFromEnvironment, widePool } from '../aws/client-defaults.js';
import { defaultClient } from '../aws/default-client.js';
import { skipMd5IfUnavailable } from '../runtime/internals.js';

type Credentials = SQSClientConfig['credentials'];

/** A default client. Without `credentials` it resolves its own. */
export function createSqsClient(region: string | undefined, credentials?: Credentials): SQSClient {
  return defaultClient(SQSClient, () => clientIn(region, credentials));
}

/** Whether a test has replaced `send` for all clients, as aws-sdk-client-mock and `spyOn` do. The SDK's own is inherited. */
export function isSendMocked(): boolean {
  const send = Object.getOwnPropertyDescriptor(SQSClient?.prototype ?? {}, 'send')?.value;
  return Boolean(send?.isSinonProxy || send?.mock);
}

function clientIn(region: string | undefined, credentials: Credentials): SQSClient {
  const client = new SQSClient({
    region,
    ...(credentials && { credentials }),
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
