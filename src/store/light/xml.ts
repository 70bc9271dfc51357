// The little XML that a reader exchanges with S3.
import type { IncomingMessage } from 'node:http';
import type { _Error } from '@aws-sdk/client-s3';

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** A parser would change a line break that stood as it is. */
export function escapeText(text: string): string {
  return text.replace(/[&<>\r\n\u0085\u2028]/g, (sign) => {
    const name = Object.keys(ENTITIES).find((each) => ENTITIES[each] === sign);
    return `&${name ?? `#${sign.charCodeAt(0)}`};`;
  });
}

/** Those of a refusal, or of the keys that DeleteObjects has left. */
export function errorsIn(xml: string): _Error[] {
  return (xml.match(/<Error[\s>].*?<\/Error>/gs) ?? []).map((error) => ({
    Key: field(error, 'Key'),
    Code: field(error, 'Code'),
    Message: field(error, 'Message'),
  }));
}

/** A refusal, with the fields by which the SDK's are told apart. */
export function errorOf({ statusCode, statusMessage, headers }: IncomingMessage, xml: string): Error {
  const [{ Code, Message } = {}] = errorsIn(xml);
  const error = Object.assign(new Error(Message ?? `${statusCode} ${statusMessage}`), {
    name: Code ?? (statusCode === 404 ? 'NotFound' : 'Unknown'),
    $metadata: { httpStatusCode: statusCode, requestId: headers['x-amz-request-id'] },
  });
  return Object.defineProperty(error, '$response', { value: { headers } });
}

function field(xml: string, name: string): string | undefined {
  return new RegExp(`<${name}>([^<]*)<`)
    .exec(xml)?.[1]
    ?.replace(/&(?:#(x[\da-f]{1,5}|\d{1,6})|(\w+));/gi, (whole, number?: string, entity = '') =>
      number ? String.fromCodePoint(Number(`0${number}`)) : (ENTITIES[entity] ?? whole),
    );
}
