import { kmsAdvice } from '../aws/kms.js';
import { describeError } from '../base/errors.js';
import { SendError } from '../base/request-errors.js';
import { refillBusEvent, refillSnsEnvelope } from '../pointer/envelopes.js';
import { withAddedFields } from '../pointer/formats/own.js';
import { type Pointer, uriOf } from '../pointer/pointer.js';
import type { Found } from '../pointer/recognise.js';
import { decodeText } from '../store/decode-text.js';
import { type Chunks, decompress } from '../store/decompress.js';
import { PayloadFault } from '../store/payload-fault.js';
import { openChunks } from '../store/read-stream.js';
import type { S3Access } from '../store/s3-access.js';
import type { RequestLimits } from '../store/upload-requests.js';
import { WaitingTime, withTimeLimit } from '../time/deadline.js';
import { namesOtherCharset } from './body.js';
import { findSource } from './copy-payload.js';
import { invalidMessage } from './results.js';

/** As a reader's defaults. */
const TIMEOUTS = { stallTimeoutMs: 5000, hedgeAfterMs: 300 };

/** What bounds the reading of one payload. */
export interface ReadLimits extends RequestLimits {
  maxBytes: number;
}

interface Loaded {
  body: string | Buffer;
  contentType?: string | undefined;
}

/** Reads a payload that cannot be forwarded by a copy, and puts it into the envelopes that its pointer had. */
export async function readReceived(s3: S3Access, found: Found, limits: ReadLimits): Promise<Loaded> {
  const { pointer, sns, busEvent } = found;
  const contentType =
    pointer.location && (await findSource(s3, pointer.location, limits)).headers.ContentType;
  try {
    const bytes = await bytesOf(s3, pointer, limits);
    if (sns || busEvent) return { body: inEnvelopes(decodeText(bytes, contentType), found) };
    return namesOtherCharset(contentType)
      ? { body: decodeText(bytes, contentType) }
      : { body: bytes, contentType };
  } catch (error) {
    if (error instanceof SendError) throw error;
    const subject = `The payload ${pointer.location ? uriOf(pointer.location) : 'in the record'}`;
    if (error instanceof PayloadFault && error.code === 'PAYLOAD_UNDECODABLE') {
      const advice =
        sns || busEvent
          ? ' To forward it without its envelope, pass { body: await openPayload(record) }.'
          : '';
      throw invalidMessage(`${subject} cannot be decoded, so it was not forwarded.${advice}`, error);
    }
    const reason = `${subject} could not be read (${describeError(error)}), so it was not forwarded.${kmsAdvice(error, 'receive', 'bucket')}`;
    throw new SendError('UPLOAD_FAILED', reason, { cause: error });
  }
}

async function bytesOf(
  s3: S3Access,
  { location, inline, encoding }: Pointer,
  { maxBytes, timeLimitMs, signal }: ReadLimits,
): Promise<Buffer> {
  if (!location) return collect(decompress([Buffer.from(inline)], encoding), maxBytes);
  const download = new AbortController();
  const read = async (): Promise<Buffer> => {
    const timeouts = { ...TIMEOUTS, waiting: new WaitingTime() };
    const { chunks } = await openChunks(await s3.connect(), location, encoding, timeouts, download.signal);
    return collect(chunks, maxBytes);
  };
  return withTimeLimit(timeLimitMs, read, { signal }).finally(() => download.abort());
}

async function collect(chunks: Chunks, maxBytes: number): Promise<Buffer> {
  const all: Buffer[] = [];
  let sizeBytes = 0;
  for await (const chunk of chunks) {
    sizeBytes += chunk.length;
    if (sizeBytes > maxBytes) {
      throw invalidMessage(
        `The payload must be read to be forwarded, because of its packing, its envelope, "schema" or "keepFields", and is over ${maxBytes} bytes. Receive it without lazy, or pass { body: await openPayload(record) }.`,
      );
    }
    // A transport may refill its buffer.
    all.push(Buffer.from(chunk));
  }
  return Buffer.concat(all);
}

function inEnvelopes(
  payload: string,
  { pointer, beside, sns, busEvent, busEventSources, markers }: Found,
): string {
  const text = pointer.text ? payload : withAddedFields(payload, beside);
  const message = busEvent ? refillBusEvent(busEvent, text, pointer.text, busEventSources) : text;
  return sns ? JSON.stringify(refillSnsEnvelope(sns, message, markers)) : message;
}
