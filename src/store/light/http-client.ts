import type { Agent, IncomingMessage } from 'node:http';
import aws4 from 'aws4';
import { payloadPool } from '../../aws/client-defaults.js';
import { pastDeadSockets } from '../../aws/dead-sockets.js';
import { isClockSkew } from '../../aws/failure.js';
import { retry } from '../../aws/retry.js';
import { BoundedMap } from '../../base/bounded-map.js';
import { builtIn } from '../../runtime/loading.js';
import { mayDownloadAgain } from '../payload-fault.js';
import { type Address, addressOf, REGION, unreachable } from './address.js';
import { errorOf } from './xml.js';

const MAX_BUCKETS = 1000;

/** A request to S3. */
export interface Request {
  method: 'GET' | 'HEAD' | 'DELETE' | 'POST';
  bucket: string;
  /** What follows the bucket and its slash, encoded. */
  path: string;
  headers?: Record<string, string>;
  body?: string;
}

/** Signs requests with the environment's credentials, and sends them. */
export class HttpClient {
  readonly #agents = new Map<string, Agent>();
  /** Of the buckets outside the function's region. */
  readonly #regions = new BoundedMap<string, string>(MAX_BUCKETS);
  #clockOffsetMs = 0;
  /** The pool of the last request. */
  declare agent: Agent | undefined;

  /** Gives a successful response, whose body the caller must read or destroy. */
  send(request: Request, signal: AbortSignal): Promise<IncomingMessage> {
    return retry(() => this.#attempt(request, signal), mayDownloadAgain, signal);
  }

  /** Does all that a request needs short of a socket, so that the first one finds it loaded. */
  prepare(request: Request): aws4.Request & { agent: Agent } {
    const address = addressOf(request.bucket, this.#regions.get(request.bucket));
    const { protocol } = address.url;
    const pool = protocol === 'http:' ? 'httpAgent' : 'httpsAgent';
    this.agent =
      this.#agents.get(protocol) ??
      new (moduleFor(protocol).Agent)({ keepAlive: true, ...payloadPool()[pool] });
    this.#agents.set(protocol, this.agent);
    return { ...signed(request, address, Date.now() + this.#clockOffsetMs), agent: this.agent };
  }

  async #attempt(request: Request, signal: AbortSignal, mayRedirect = true): Promise<IncomingMessage> {
    const options = this.prepare(request);
    const response = await pastDeadSockets(
      () => options.agent,
      signal,
      () => exchange(options, signal),
    );
    const { statusCode = 0, headers } = response;
    if (statusCode < 300) return response;
    const error = errorOf(response, await textOf(response));
    const region = `${headers['x-amz-bucket-region'] ?? ''}`;
    if (mayRedirect && statusCode <= 400 && region !== options.region && REGION.test(region)) {
      this.#regions.set(request.bucket, region);
      return this.#attempt(request, signal, false);
    }
    if (isClockSkew(error)) this.#clockOffsetMs = Date.parse(headers.date ?? '') - Date.now() || 0;
    throw error;
  }
}

export async function textOf(response: IncomingMessage): Promise<string> {
  return Buffer.concat(await response.toArray()).toString();
}

function signed(
  { method, path, headers, body }: Request,
  { url, region }: Address,
  now: number,
): aws4.Request {
  // They are read each time, as temporary ones may be replaced.
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN } = process.env;
  if (!AWS_ACCESS_KEY_ID || !AWS_SECRET_ACCESS_KEY)
    throw unreachable('needs credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY');
  const date = new Date(now).toISOString().replace(/[-:]|\.\d+/g, '');
  return aws4.sign(
    {
      service: 's3',
      region,
      method,
      protocol: url.protocol,
      // An IPv6 address loses its brackets.
      hostname: url.hostname.replace(/^\[|]$/g, ''),
      port: url.port,
      path: url.pathname + path,
      headers: { ...headers, Host: url.host, 'X-Amz-Date': date },
      body,
    },
    {
      accessKeyId: AWS_ACCESS_KEY_ID,
      secretAccessKey: AWS_SECRET_ACCESS_KEY,
      sessionToken: AWS_SESSION_TOKEN,
    },
  );
}

/** The signal ends the response's body too. */
function exchange(options: aws4.Request, signal: AbortSignal): Promise<IncomingMessage> {
  return new Promise<IncomingMessage>((resolve, reject) => {
    signal.throwIfAborted();
    const request = moduleFor(options.protocol).request(options, resolve);
    const abort = (): void => void request.destroy(signal.reason);
    signal.addEventListener('abort', abort);
    request.on('error', reject).once('close', () => signal.removeEventListener('abort', abort));
    request.end(options.body);
  });
}

function moduleFor(
  protocol: string | null | undefined,
): Pick<typeof import('node:http'), 'Agent' | 'request'> {
  return builtIn(protocol === 'http:' ? 'node:http' : 'node:https');
}
