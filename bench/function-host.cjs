// Stands in for Lambda's runtime client: loads the bundle that it is given, and invokes it on each message. It
// reports the processor time of all threads since before the load. JavaScript, so that Node's type stripper is not counted.
const atStart = process.cpuUsage();
const { handler } = require(process.argv[2]);

function report(response) {
  const { user, system } = process.cpuUsage(atStart);
  process.send({ response, processorMs: (user + system) / 1000 });
}

process.on('message', (event) => {
  const deadline = Date.now() + 60_000;
  handler(event, { memoryLimitInMB: '1024', getRemainingTimeInMillis: () => deadline - Date.now() }).then(
    report,
  );
});
// The runtime client ends the init phase after ten turns of promises, and waits for nothing else.
let init = Promise.resolve();
for (let turn = 0; turn < 10; turn++) init = init.then();
init.then(report);
