export { type LambdaContextOptions, lambdaContext, REGION_AND_ACCOUNT } from '../runtime/lambda-context.js';
