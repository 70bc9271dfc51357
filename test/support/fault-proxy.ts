import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { sleep } from './clock.js';

function operationOf({ method, url, headers }, body) {
  if (headers['x-amz-target']) return headers['x-amz-target'].split('.')[1];
  if (headers['content-type']?.includes('urlencoded')) return new URLSearchParams(`${body}`).get('Action');
  const query = new URL(url, 'http://127.0.0.1').searchParams;
  if (query.has('delete')) return 'DeleteObjects';
  if (query.has('uploads')) return method === 'POST' ? 'CreateMultipartUpload' : 'ListMultipartUploads';
  if (headers['x-amz-copy-source']) return query.has('uploadId') ? 'UploadPartCopy' : 'CopyObject';
  if (query.has('uploadId')) {
    return { PUT: 'UploadPart', POST: 'CompleteMultipartUpload', DELETE: 'AbortMultipartUpload' }[method];
  }
  if (query.has('list-type')) return 'ListObjects';
  return { GET: 'GetObject', PUT: 'PutObject', HEAD: 'HeadObject', DELETE: 'DeleteObject' }[method];
}

/**
 * An HTTP proxy in front of the emulator that records calls and injects faults. A fault is an async function
 * of a call: `{ operation, path, query, headers, body, input, response, forward(), reply(), drop() }`.
 */
export async function startFaultProxy(targetPort) {
  const agent = new Agent({ keepAlive: true });
  const rules = [];
  const calls = [];
  const open = new Set();
  const sockets = new Set();

  const handle = async (incoming, response) => {
    const body = Buffer.concat(await incoming.toArray());
    const { expect: _, 'transfer-encoding': __, ...headers } = incoming.headers;
    const hangUp = new AbortController();
    const call = {
      operation: operationOf(incoming, body),
      path: incoming.url.split('?')[0],
      query: new URL(incoming.url, 'http://127.0.0.1').searchParams,
      headers: incoming.headers,
      body,
      input: headers['x-amz-target'] ? JSON.parse(`${body}`) : undefined,
      response,
      /** Lets the emulator act, on the request's body or another, and returns its answer. */
      async forward(sent = body) {
        const outgoing = request({
          host: '127.0.0.1',
          port: targetPort,
          agent,
          method: incoming.method,
          path: incoming.url,
          headers: { ...headers, 'content-length': Buffer.byteLength(sent) },
          // The emulator must see a poll's client hang up. Other calls act even when nobody waits for them.
          signal: call.operation === 'ReceiveMessage' ? hangUp.signal : undefined,
        });
        const [answer] = await once(outgoing.end(sent), 'response');
        return {
          status: answer.statusCode,
          headers: answer.headers,
          body: Buffer.concat(await answer.toArray()),
        };
      },
      reply({ status = 200, headers: given = {}, body: sent = '' }) {
        const { 'transfer-encoding': _chunked, ...kept } = given;
        const length = incoming.method === 'HEAD' ? {} : { 'content-length': Buffer.byteLength(sent) };
        response.writeHead(status, { ...kept, ...length }).end(sent);
      },
      drop: () => response.destroy(),
    };
    if (proxy.recording) calls.push(call);
    open.add(call);
    response.on('close', () => {
      open.delete(call);
      if (!response.writableEnded && !proxy.keepsAbandonedPolls) hangUp.abort();
    });
    const rule = rules.find(
      ({ operation, times, when }) => times > 0 && [call.operation, '*'].includes(operation) && when(call),
    );
    if (rule) rule.times--;
    await (rule?.fault ?? faults.none)(call);
  };

  const server = createServer((incoming, response) =>
    handle(incoming, response).catch(() => response.destroy()),
  );
  server.keepAliveTimeout = 120_000;
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const proxy = {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    recording: true,
    /** Lets a poll whose client has hung up still take messages, as it does on ElasticMQ. */
    keepsAbandonedPolls: false,
    /** Applies a fault to the calls of an operation ('*' for any). The first rule that matches wins. */
    on(operation, fault, { times = Infinity, when = () => true } = {}) {
      rules.push({ operation, fault, times, when });
    },
    /** Serves a connection that was made to another port. */
    accept: (socket) => server.emit('connection', socket),
    calls: (operation) => calls.filter((call) => !operation || call.operation === operation),
    /** Requests that have been neither answered nor abandoned. */
    openRequests: () => open.size,
    openSockets: () => sockets.size,
    reset() {
      rules.length = 0;
      calls.length = 0;
      proxy.keepsAbandonedPolls = false;
    },
    async stop() {
      server.closeAllConnections();
      agent.destroy();
      await once(server.close(), 'close');
    },
  };
  return proxy;
}

const JSON_HEADERS = { 'content-type': 'application/x-amz-json-1.0' };

function errorReply(call, status, code, message) {
  if (call.input) return { status, headers: JSON_HEADERS, body: JSON.stringify({ __type: code, message }) };
  const error = `<Error><Code>${code}</Code><Message>${message}</Message></Error>`;
  const body = call.operation.startsWith('Publish') ? `<ErrorResponse>${error}</ErrorResponse>` : error;
  return { status, headers: { 'content-type': 'text/xml' }, body };
}

async function sendHalf(call) {
  const { status, headers, body } = await call.forward();
  call.response.writeHead(status, headers);
  await new Promise((resolve) => call.response.write(body.subarray(0, body.length >> 1), resolve));
}

export const faults = {
  none: async (call) => call.reply(await call.forward()),
  /** Never answers. */
  hang: async () => {},
  delay: (ms) => async (call) => faults.none(await sleep(ms, call)),
  /** Refuses without letting the service act. */
  error:
    (status, code, message = 'injected') =>
    async (call) =>
      call.reply(errorReply(call, status, code, message)),
  /** The service acts, and its answer is lost. */
  async loseReply(call) {
    await call.forward();
    call.drop();
  },
  /** Half of the body, then silence. */
  stall: sendHalf,
  /** Half of the body, then a closed connection. */
  async cut(call) {
    await sendHalf(call);
    await sleep(20);
    call.drop();
  },
  /** Fails the chosen entries of an SQS batch inside an HTTP 200, and lets the rest through. */
  failEntries:
    (chosen, { SenderFault = false, Code = 'InternalError' } = {}) =>
    async (call) => {
      const failing = call.input.Entries.filter(chosen);
      const Entries = call.input.Entries.filter((entry) => !failing.includes(entry));
      const answer =
        Entries.length > 0 ? await call.forward(JSON.stringify({ ...call.input, Entries })) : undefined;
      if (answer && answer.status !== 200) return call.reply(answer);
      const { Successful = [], Failed = [] } = answer ? JSON.parse(answer.body) : {};
      const injected = failing.map(({ Id }) => ({ Id, SenderFault, Code, Message: 'injected' }));
      call.reply({
        headers: JSON_HEADERS,
        body: JSON.stringify({ Successful, Failed: [...Failed, ...injected] }),
      });
    },
};
