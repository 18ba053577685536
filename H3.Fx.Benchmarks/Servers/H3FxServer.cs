namespace H3.Fx.Benchmarks;

internal static class H3FxServer
{
    private static readonly Topic<Tick> Topic = new();

    public static App App => Enumerable.Range(0, Sources.Routes)
        .Aggregate(new App(), (app, n) =>
            app.Get($"/params/r{n}/:owner/:repo", e => $"{e.Params["owner"]} {e.Params["repo"]}"))
        .Get("/text", _ => "Hello, World!")
        .Get("/json", _ => Result.Json(new Tick(1, "item", 1.5)))
        .Post("/echo", async e => Result.Json(await e.Body.ReadJsonAsync<Tick>()))
        .Get("/sse", _ => Result.EventStream(Sources.Ready()))
        .Get("/sse-yield", _ => Result.EventStream(Sources.Yielding()))
        .Get("/lines", _ => Result.JsonLines(Sources.Ready()))
        .Get("/array", _ => Result.JsonArray(Sources.Ready()))
        .Get("/chunks", _ => Result.Iterable(Sources.Chunks()))
        .Static("/files", Sources.Files)
        .Get("/topic", _ => Result.EventStream(Topic))
        .Get("/publish/:count", From.Route<int>("count"), async count =>
        {
            await foreach (var tick in Sources.Yielding().Take(count))
            {
                await Topic.PublishAsync(tick);
            }

            return "";
        })
        .Get("/heap", _ => $"{GC.GetTotalMemory(forceFullCollection: true)}");

    public static Task RunAsync(string[] args) => App.RunAsync(args);
}
