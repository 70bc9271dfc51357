// The least that a reader must do: one signed request into one buffer, with no SDK, check or retry.
import { createHash, createHmac } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import { Agent, get } from 'node:https';
import type { SQSEvent, SQSRecord } from 'aws-lambda';

const { AWS_ENDPOINT_URL = '', AWS_REGION, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = process.env;
const { host, hostname, port } = new URL(AWS_ENDPOINT_URL);
const agent = new Agent({ keepAlive: true, maxSockets: 50 });

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();

function signedHeaders(path: string): OutgoingHttpHeaders {
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const headers = { host, 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD', 'x-amz-date': time };
  const names = Object.keys(headers).join(';');
  const lines = Object.entries(headers).map(([name, value]) => `${name}:${value}`);
  const request = ['GET', path, '', ...lines, '', names, 'UNSIGNED-PAYLOAD'].join('\n');
  const scope = `${time.slice(0, 8)}/${AWS_REGION}/s3/aws4_request`;
  const key = scope.split('/').reduce(hmac, Buffer.from(`AWS4${AWS_SECRET_ACCESS_KEY}`));
  const digest = createHash('sha256').update(request).digest('hex');
  const signature = hmac(key, ['AWS4-HMAC-SHA256', time, scope, digest].join('\n')).toString('hex');
  const authorization = `AWS4-HMAC-SHA256 Credential=${AWS_ACCESS_KEY_ID}/${scope}, SignedHeaders=${names}, Signature=${signature}`;
  return { ...headers, authorization };
}

function download({ body }: SQSRecord): Promise<string> {
  const [, { s3BucketName, s3Key }] = JSON.parse(body);
  const path = `/${s3BucketName}/${s3Key}`;
  return new Promise<string>((resolve, reject) => {
    get({ hostname, port, path, agent, headers: signedHeaders(path) }, (response) => {
      const bytes = Buffer.allocUnsafeSlow(Number(response.headers['content-length']));
      let offset = 0;
      response.on('data', (chunk: Buffer) => {
        offset += chunk.copy(bytes, offset);
      });
      response.on('end', () => resolve(bytes.toString('latin1', 0, offset))).on('error', reject);
    }).on('error', reject);
  });
}

export async function handler({ Records }: SQSEvent): Promise<unknown> {
  return (await Promise.all(Records.map(download))).map((text) => text.length);
}
