// The other end of a webhook. It verifies the bytes as they came, and acts on each id only once.
import { createServer, type Server } from 'node:http';
import { Webhook } from 'standardwebhooks';

export function createSubscriber(secret: string): Server {
  const verifier = new Webhook(secret);
  // A real subscriber keeps these in its database.
  const seen = new Set<string>();

  return createServer(async (request, response) => {
    const headers = request.headers as Record<string, string>;
    try {
      const body = Buffer.concat(await request.toArray());
      verifier.verify(body, headers);
      const id = String(headers['webhook-id']);
      if (!seen.has(id))
        console.log(`Subscriber: ${headers['x-orders-event-type']}, ${body.length} bytes, verified`);
      seen.add(id);
      response.writeHead(204).end();
    } catch {
      response.writeHead(401).end();
    }
  });
}
