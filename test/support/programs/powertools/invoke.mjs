// Calls a module's handler with each event in turn, as Lambda does, and prints a line after each call.
const [module, invocations] = process.argv.slice(2);
const { handler } = await import(module);

for (const { event, awsRequestId, traceId } of JSON.parse(invocations)) {
  process.env._X_AMZN_TRACE_ID = `Root=${traceId};Parent=53995c3f42cd8ad8;Sampled=1`;
  const context = { awsRequestId, memoryLimitInMB: '1024', getRemainingTimeInMillis: () => 50_000 };
  const answer = await handler(event, context).catch(({ name }) => ({ thrown: name }));
  console.log(JSON.stringify({ answer }));
}
