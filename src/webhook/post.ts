import { lookup } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { Client } from 'undici';
import { NonRetryableError } from '../base/errors.js';
import { withTimeLimit } from '../base/time-limit.js';
import { isPublicAddress } from './address.js';

/** One attempt at a delivery. */
export interface Post {
  url: URL;
  headers: Record<string, string>;
  body: Buffer;
  timeoutMs: number;
  allowPrivateAddresses: boolean;
  signal: AbortSignal;
}

/** All that is read of a subscriber's response. */
export interface Reply {
  status: number;
  retryAfter: string | undefined;
}

/** POSTs on a connection of its own, follows no redirect, and hangs up as soon as the headers are in. */
export async function post({
  url,
  headers,
  body,
  timeoutMs,
  allowPrivateAddresses,
  signal,
}: Post): Promise<Reply> {
  // Node looks up only names, so an address in the URL is judged here.
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (!allowPrivateAddresses && isIP(host) && !isPublicAddress(host)) throw refusal(host);

  const client = new Client(url.origin, {
    connect: { timeout: timeoutMs, ...(!allowPrivateAddresses && { lookup: lookUpPublic }) },
    headersTimeout: 0,
  });
  const send = async (limit: AbortSignal): Promise<Reply> => {
    const path = url.pathname + url.search;
    const response = await client.request({ method: 'POST', path, headers, body, signal: limit });
    response.body.on('error', () => {}).destroy();
    return { status: response.statusCode, retryAfter: [response.headers['retry-after']].flat()[0] };
  };
  try {
    return await withTimeLimit(timeoutMs, send, { signal });
  } finally {
    client.destroy().catch(() => {});
  }
}

/** The socket connects to what this returns, so a name cannot resolve anew between check and use. */
const lookUpPublic: LookupFunction = (hostname, options, done) => {
  lookup(hostname, { ...options, all: true }, (error, addresses) => {
    if (error) return done(error, []);
    const allowed = addresses.filter(({ address }) => isPublicAddress(address));
    const [first] = allowed;
    if (!first) return done(refusal(hostname), []);
    return options.all ? done(null, allowed) : done(null, first.address, first.family);
  });
};

function refusal(host: string): NonRetryableError {
  return new NonRetryableError(
    `The webhook's host ${host} is not a public address. Set allowPrivateAddresses if you trust every subscriber.`,
  );
}
