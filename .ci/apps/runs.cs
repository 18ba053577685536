#:package H3.Fx.Redis@0.2.0
#:property PublishAot=false

using H3.Fx;

// Uses only what 0.2.0 had, and is run on that release beside a node of this one.
var runs = new Runs<Line>(new() { Store = new RedisTopicStore(Environment.GetEnvironmentVariable("REDIS")!) });

await new App()
    .Get("/is-old", _ => $"{typeof(Runs<Line>).GetProperty("OnEnd") is null}")
    .Put("/runs/:id", async e => $"{await runs[e.Params["id"]].StartAsync(e, (_, stop) => Lines(stop))}")
    .Get("/runs/:id", e => Result.EventStream(runs[e.Params["id"]]))
    .Delete("/runs/:id", async e => $"{await runs[e.Params["id"]].StopAsync()}")
    .RunAsync(args);

static async IAsyncEnumerable<Line> Lines(
    [System.Runtime.CompilerServices.EnumeratorCancellation] CancellationToken stop)
{
    yield return new("old", 1);
    await Task.Delay(Timeout.Infinite, stop);
}

record Line(string Sku, int Count);
