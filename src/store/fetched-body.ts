// For a user's client with a `FetchHttpHandler`.
import type { Readable } from 'node:stream';
import type { ReadableStream } from 'node:stream/web';
import type { GetObjectCommandInput, GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { nodeStream } from '../runtime/loading.js';
import { unavailable } from './payload-fault.js';

const UNPACKED_BY_FETCH = /\b(gzip|deflate|br|zstd)\b/i;

/**
 * Gets an object with its bytes as they are stored, in a Node stream. fetch unpacks a response by itself. That defeats
 * the checks of length and checksum, and it takes gzip that was cut short for whole. So S3 is then asked again, to leave
 * the encoding unnamed.
 */
export async function getAsStored(
  get: (input: GetObjectCommandInput) => Promise<GetObjectCommandOutput>,
  input: GetObjectCommandInput,
): Promise<GetObjectCommandOutput> {
  const output = await get(input);
  // A mock that was not told of this command answers with nothing.
  const fetched = output?.Body as ReadableStream | undefined;
  if (typeof fetched?.getReader !== 'function') {
    if (typeof (output?.Body as Readable | undefined)?.destroy === 'function') return output;
    throw unavailable('has no stream as its Body. A mock must return a Readable.');
  }
  const { ContentEncoding = '', ETag } = output;
  if (!UNPACKED_BY_FETCH.test(ContentEncoding))
    return { ...output, Body: nodeStream().Readable.fromWeb(fetched) as never };

  fetched.cancel().catch(() => {});
  if (input.ResponseContentEncoding) {
    throw unavailable(
      `has the Content-Encoding ${ContentEncoding}, which fetch unpacks unchecked, and the store ignores response-content-encoding. Give the s3Client a NodeHttpHandler.`,
    );
  }
  const asStored = await getAsStored(get, { IfMatch: ETag, ...input, ResponseContentEncoding: 'identity' });
  return { ...asStored, ContentEncoding };
}
