import type { IncomingMessage } from 'node:http';
import type { HeadObjectCommandOutput } from '@aws-sdk/client-s3';
import { CHECKSUM_FIELDS, crc32 } from '../checksum.js';
import { type Operations, SHARED_METADATA } from '../transport.js';
import { type Request, textOf } from './http-client.js';
import { errorsIn, escapeText } from './xml.js';

/** Each operation's request, and its output from a successful response. Only the fields that readers use are served. */
export const OPERATIONS: {
  [Name in keyof Operations]: {
    request(input: Operations[Name]['input']): Omit<Request, 'bucket'>;
    output(response: IncomingMessage): Promise<Operations[Name]['output']>;
  };
} = {
  GetObject: {
    request: ({ Key, Range, IfMatch }) => ({
      method: 'GET',
      path: pathOf(Key),
      headers: {
        'x-amz-checksum-mode': 'ENABLED',
        ...(Range && { range: Range }),
        ...(IfMatch && { 'if-match': IfMatch }),
      },
    }),
    output: async (response) => ({ ...fieldsOf(response), Body: response as never }),
  },
  HeadObject: {
    request: ({ Key }) => ({ method: 'HEAD', path: pathOf(Key) }),
    output: (response) => textOf(response).then(() => fieldsOf(response)),
  },
  DeleteObject: {
    request: ({ Key }) => ({ method: 'DELETE', path: pathOf(Key) }),
    output: (response) => textOf(response).then(() => ({ $metadata: {} })),
  },
  DeleteObjects: {
    request({ Delete }) {
      const objects = Delete?.Objects?.map(
        ({ Key = '' }) => `<Object><Key>${escapeText(Key)}</Key></Object>`,
      );
      const body = `<Delete xmlns="http://s3.amazonaws.com/doc/2006-03-01/">${objects?.join('')}<Quiet>true</Quiet></Delete>`;
      const checksum = crc32();
      checksum.update(Buffer.from(body));
      const headers = {
        'content-type': 'application/xml',
        'x-amz-sdk-checksum-algorithm': 'CRC32',
        'x-amz-checksum-crc32': checksum.digest().toString('base64'),
      };
      return { method: 'POST', path: '?delete', headers, body };
    },
    output: async (response) => ({ $metadata: {}, Errors: errorsIn(await textOf(response)) }),
  },
};

/** Encodes all that a signature does, so that the path which is sent is the one which is signed. */
function pathOf(key = ''): string {
  return encodeURIComponent(key)
    .replaceAll('%2F', '/')
    .replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

function fieldsOf(response: IncomingMessage): HeadObjectCommandOutput {
  const headers = response.headers as Record<string, string | undefined>;
  const fields: HeadObjectCommandOutput = {
    $metadata: {},
    ContentLength: headers['content-length'] === undefined ? undefined : Number(headers['content-length']),
    ContentType: headers['content-type'],
    ContentEncoding: headers['content-encoding'],
    ContentRange: headers['content-range'],
    ETag: headers.etag,
    Metadata: { [SHARED_METADATA]: headers[`x-amz-meta-${SHARED_METADATA}`] ?? '' },
  };
  for (const name of CHECKSUM_FIELDS)
    fields[name] = headers[name.replace('Checksum', 'x-amz-checksum-').toLowerCase()];
  return fields;
}
