/** What is used of a client of any service. */
interface SdkClient {
  config?: { requestHandler?: unknown };
  send?(...args: never[]): unknown;
  destroy?(): void;
}

/** Clearing a mock of Jest or Vitest gives it a new list of calls. */
type ClientClass = (abstract new (...args: never) => object) & { mock?: { calls: unknown[] } };

/**
 * Makes a default client, which is kept for as long as its owner lives. Under `jest.mock` and its like that would hand
 * every test the first test's mock, so there the result is a stand-in that makes a new one for each request.
 */
export function defaultClient<Client extends SdkClient>(Class: ClientClass, make: () => Client): Client {
  let client = make();
  if (client.config?.requestHandler) return client;
  let calls = Class.mock?.calls;
  const standIn = {
    config: { region: async () => process.env.AWS_REGION ?? 'us-east-1', ...client.config },
    send(...args: never[]): unknown {
      const fresh = make();
      // After `mockImplementationOnce` the class falls back to its automatic mock, although the test goes on.
      const isFallback = fresh instanceof Class && !(client instanceof Class) && calls === Class.mock?.calls;
      if (fresh.send && !isFallback) [client, calls] = [fresh, Class.mock?.calls];
      if (client.send) return client.send(...args);
      throw new Error(
        'The mocked client has no send method, which resetMocks takes from a factory. See "Mocking the SDK" in sqs-large-message/docs/recipes.md',
      );
    },
    destroy(): void {},
  };
  return standIn as SdkClient as Client;
}
