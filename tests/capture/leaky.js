// Leaks steadily, answers each line of its input, and ends with its input.
class Order {
  receipt = Array.from({ length: 2500 }, (_, index) => index);
}

const orders = [];
setInterval(() => orders.length < 2000 && orders.push(new Order()), 5).unref();

// As many servers do. A signal that is sent without good reason ends the test.
if (process.argv.includes("--stop-on-sigusr2")) process.on("SIGUSR2", () => process.exit(3));

process.stdin.on("data", () => console.log("alive"));
console.log("alive");
while (process.argv.includes("--spin")) orders.length = 0;
