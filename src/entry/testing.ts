export { type LambdaContextOptions, lambdaContext } from '../runtime/lambda-context.js';
export {
  type FakePayloadStore,
  type FakePayloadStoreOptions,
  fakePayloadStore,
} from '../testing/fake-payload-store.js';
export type { PayloadReference } from '../testing/payload-reference.js';
export type { TestDocument } from '../testing/test-document.js';
export type { TestEventOptions, TestMessage } from '../testing/test-message.js';
