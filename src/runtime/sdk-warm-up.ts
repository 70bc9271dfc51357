import type { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { nodeStream } from './loading.js';

type Middleware = (next: () => Promise<object>, context: object) => (args: object) => unknown;

interface UndocumentedConfig {
  protocol: {
    serializeRequest(operation: object, input: object, context: object): unknown;
    deserializeResponse(operation: object, context: object, response: object): unknown;
  };
  signerConstructor: new (options: object) => { sign(request: object): unknown };
}

/** Each request reads these. Asking for them starts the search for configuration files. */
const SETTINGS = [
  'authSchemePreference',
  'defaultUserAgentProvider',
  'disableS3ExpressSessionAuth',
  'responseChecksumValidation',
  'useArnRegion',
  'useDualstackEndpoint',
  'useFipsEndpoint',
] as const;

const INPUT = { Bucket: 'warm-up', Key: 'warm-up' };
const SIGNING = {
  region: 'us-east-1',
  service: 's3',
  credentials: { accessKeyId: 'a', secretAccessKey: 'a' },
};

/**
 * Runs the pieces of a request, so that Node has compiled them before the first real one. Nothing is sent, and no mock
 * or tracer is called. They run side by side, because Lambda's runtime client ends the init phase after ten turns of
 * promises, and a whole request takes far more. A piece that a mock or an older SDK lacks is rejected in the result.
 */
export function warmUpClient(
  client: S3Client,
  Command: typeof GetObjectCommand,
): Promise<PromiseSettledResult<unknown>[]> {
  const config = client.config as S3Client['config'] & UndocumentedConfig;
  const command = new Command({ ...INPUT });
  const [, namespace, name, traits, input, output] = (command.schema ?? []) as unknown[];
  const operation = { namespace, name, traits, input, output };
  const request = { method: 'GET', hostname: 'warm-up', path: '/', query: { a: 'a' }, headers: {} };
  const response = { statusCode: 200, headers: { etag: 'a' }, body: nodeStream().Readable.from([]) };

  const eachMiddleware = (): Promise<unknown> => {
    const all: Middleware[] = [];
    const add = (middleware: Middleware): number => all.push(middleware);
    command.resolveMiddleware(client.middlewareStack, config, {});
    client.middlewareStack.concat(command.middlewareStack).applyToStack({ add, addRelativeTo: add } as never);
    const next = async (): Promise<object> => ({ response, output: { $metadata: {} } });
    // Some miss what an earlier one would have left in the context.
    return Promise.allSettled(
      all.map(async (middleware) => middleware(next, {})({ input: { ...INPUT }, request })),
    );
  };
  const pieces = [
    eachMiddleware,
    () => config.endpointProvider({ ...INPUT, Region: SIGNING.region, UseFIPS: false, UseDualStack: false }),
    () =>
      config.protocol.serializeRequest(operation as never, INPUT, {
        ...config,
        endpoint: async () => request,
      }),
    () => config.protocol.deserializeResponse(operation as never, config, response),
    () => new config.signerConstructor({ ...SIGNING, sha256: config.sha256 }).sign(request),
    ...SETTINGS.map((setting) => () => (config[setting] as () => unknown)()),
  ];
  return Promise.allSettled(pieces.map(async (piece) => piece()));
}
