// The leak of docs/walkthrough.md. With FIXED=1 it is gone.
const fastify = require('fastify').fastify();
const metrics = require('prom-client');

const duration = new metrics.Histogram({ name: 'http_seconds', help: 'Time per request', labelNames: ['path'] });

fastify.addHook('onResponse', async (request, reply) => {
  const path = process.env.FIXED ? request.routeOptions.url : request.url;
  duration.observe({ path }, reply.elapsedTime / 1000);
});
fastify.get('/orders/:id', async request => request.params);
fastify.listen({ port: Number(process.env.PORT ?? 3111) });
