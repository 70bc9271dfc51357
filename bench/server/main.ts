// A model of S3 and SQS that does as little work as it can, so that the clients are what is measured.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { makeCertificate } from '../../test/support/certificate.ts';
import { serveS3 } from './s3.ts';
import { serveSqs, untilDone } from './sqs.ts';

let gets = 0;

async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const body = await request.toArray().then(Buffer.concat, () => undefined);
  const { url = '', method, headers } = request;
  const operation = String(headers['x-amz-target'] ?? '').split('.')[1];
  if (!body) return;
  if (url === '/gets') return void response.end(String(gets));
  if (url.startsWith('/done/')) return void response.end(await untilDone(url.slice('/done/'.length)));
  if (operation) {
    const output = await serveSqs(operation, JSON.parse(body.toString()));
    return void response.setHeader('content-type', 'application/x-amz-json-1.0').end(JSON.stringify(output));
  }
  if (method === 'GET') gets++;
  await serveS3(request, response);
}

const certificate = makeCertificate('.cache/bench');
const servers = [createServer(serve), createSecureServer(certificate, serve)];
const [port, securePort] = await Promise.all(
  servers.map(async (server) => {
    server.keepAliveTimeout = 0;
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return (server.address() as AddressInfo).port;
  }),
);
process.send?.({ port, securePort, certificateFile: certificate.file });
process.on('disconnect', () => process.exit());
