import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { S3Client } from '@aws-sdk/client-s3';
import type { S3Location } from '../pointer/pointer.js';
import { commandNameOf } from '../runtime/internals.js';
import { FAKE_CLIENT } from '../store/fake-commands.js';
import type { MemoryObject, MemoryObjects, ObjectHeaders } from './memory-objects.js';

const CHUNK_BYTES = 64 * 1024;

/** The fields that the served commands have between them. */
interface Input extends ObjectHeaders {
  Bucket: string;
  Key: string;
  Body?: string | Uint8Array | Readable;
  Range?: string;
  VersionId?: string;
  CopySource: string;
  MetadataDirective?: string;
  UploadId: string;
  PartNumber: number;
  MultipartUpload: { Parts: { PartNumber: number }[] };
  Delete: { Objects: { Key: string }[]; Quiet?: boolean };
}

interface Upload {
  headers: ObjectHeaders;
  parts: Map<number, Buffer>;
}

/**
 * An S3 client that answers from memory. It is no instance of the SDK's class, so it needs no region or credentials,
 * and mocks of that class leave it alone. Every error is a 4xx, which is never retried and so waits for no timer.
 */
export function memoryClient(objects: MemoryObjects): S3Client {
  const handlers = commandHandlers(objects);
  return {
    [FAKE_CLIENT]: true,
    async send(
      command: { name?: string; input: Input },
      options?: { abortSignal?: AbortSignal },
    ): Promise<object> {
      options?.abortSignal?.throwIfAborted();
      if (!command.input)
        throw notServed(
          'a mocked command, which has no input. See "Mocking the SDK" in sqs-large-message/docs/recipes.md',
        );
      // The light entry has no commands of the SDK's, and names its own.
      const name = command.name ?? commandNameOf(command);
      const handler = handlers[name];
      if (!handler) throw notServed(`${name}, only ${Object.keys(handlers).join(', ')}`);
      return { $metadata: { httpStatusCode: 200 }, ...(await handler(command.input)) };
    },
    destroy(): void {},
  } as unknown as S3Client;
}

function commandHandlers(objects: MemoryObjects): Record<string, (input: Input) => Promise<object> | object> {
  const uploads = new Map<string, Upload>();
  const allowed = ({ Bucket: bucket, Key: key }: Input): S3Location => {
    if (objects.isDenied({ bucket, key })) throw s3Error(403, 'AccessDenied', 'Access Denied');
    return { bucket, key };
  };
  const existing = (input: Input, errorName: string): MemoryObject => {
    const object = objects.get(allowed(input));
    if (!object) throw s3Error(404, errorName, 'The specified key does not exist.');
    if (input.VersionId !== undefined && input.VersionId !== object.versionId)
      throw s3Error(404, 'NoSuchVersion', 'The specified version does not exist.');
    return object;
  };
  const uploadOf = ({ UploadId }: Input): Upload => {
    const upload = uploads.get(UploadId);
    if (!upload) throw s3Error(404, 'NoSuchUpload', 'The specified upload does not exist.');
    return upload;
  };

  return {
    GetObjectCommand(input) {
      if (input.Range !== undefined) throw notServed('a Range');
      const object = existing(input, 'NoSuchKey');
      return { ...headersOf(object), Body: responseBody(object.bytes) };
    },
    HeadObjectCommand: (input) => headersOf(existing(input, 'NotFound')),
    async PutObjectCommand(input) {
      objects.put(allowed(input), await requestBody(input), input);
      return {};
    },
    CopyObjectCommand(input) {
      const source = existing({ ...input, ...copySourceOf(input) }, 'NoSuchKey');
      objects.put(
        allowed(input),
        source.bytes,
        input.MetadataDirective === 'REPLACE' ? input : source.headers,
      );
      return { CopyObjectResult: { ETag: source.etag } };
    },
    DeleteObjectCommand(input) {
      objects.delete(allowed(input));
      return {};
    },
    DeleteObjectsCommand({ Bucket: bucket, Delete }) {
      const isDenied = ({ Key: key }: { Key: string }): boolean => objects.isDenied({ bucket, key });
      const Deleted = Delete.Objects.filter((object) => !isDenied(object));
      for (const { Key: key } of Deleted) objects.delete({ bucket, key });
      const Errors = Delete.Objects.filter(isDenied).map(({ Key }) => ({
        Key,
        Code: 'AccessDenied',
        Message: 'Access Denied',
      }));
      return { ...(!Delete.Quiet && { Deleted }), ...(Errors.length > 0 && { Errors }) };
    },
    CreateMultipartUploadCommand(input) {
      const UploadId = randomUUID();
      uploads.set(UploadId, { headers: input, parts: new Map() });
      return { UploadId };
    },
    async UploadPartCommand(input) {
      uploadOf(input).parts.set(input.PartNumber, await requestBody(input));
      return { ETag: `"${input.PartNumber}"` };
    },
    CompleteMultipartUploadCommand(input) {
      const { headers, parts } = uploadOf(input);
      const listed = input.MultipartUpload.Parts.map(({ PartNumber }) => parts.get(PartNumber));
      if (!listed.every((part) => part !== undefined))
        throw s3Error(400, 'InvalidPart', 'A part was not uploaded.');
      objects.put(allowed(input), Buffer.concat(listed), headers);
      uploads.delete(input.UploadId);
      return {};
    },
    AbortMultipartUploadCommand({ UploadId }) {
      uploads.delete(UploadId);
      return {};
    },
  };
}

function headersOf({ bytes, headers, etag }: MemoryObject): object {
  return { ...headers, Metadata: { ...headers.Metadata }, ContentLength: bytes.length, ETag: etag };
}

function copySourceOf({ CopySource }: Input): Pick<Input, 'Bucket' | 'Key' | 'VersionId'> {
  const [, ...parts] =
    /^\/?(?:(arn:.+?)\/object|([^/]+))\/([^?]+)(?:\?versionId=(.+))?$/s.exec(CopySource) ?? [];
  const [arn, name = '', Key = '', VersionId] = parts.map((part) => part && decodeURIComponent(part));
  return { Bucket: arn ?? name, Key, VersionId };
}

/** A copy, as the sender may refill its buffer. */
async function requestBody({ Body = '' }: Input): Promise<Buffer> {
  return typeof Body === 'string' || ArrayBuffer.isView(Body) ? Buffer.from(Body) : buffer(Body);
}

/** Copies in small chunks, as a reader must cope with many and may write into them. */
function responseBody(bytes: Buffer): Readable {
  function* chunks(): Generator<Buffer> {
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES)
      yield Buffer.from(bytes.subarray(at, at + CHUNK_BYTES));
  }
  const stream = Readable.from(chunks());
  return Object.assign(stream, {
    transformToByteArray: (): Promise<Uint8Array> => buffer(stream),
    transformToString: async (encoding?: BufferEncoding): Promise<string> =>
      (await buffer(stream)).toString(encoding),
  });
}

function notServed(what: string): Error {
  return s3Error(400, 'InvalidRequest', `fakePayloadStore does not serve ${what}.`);
}

function s3Error(httpStatusCode: number, name: string, message: string): Error {
  return Object.assign(new Error(message), { name, $fault: 'client', $metadata: { httpStatusCode } });
}
