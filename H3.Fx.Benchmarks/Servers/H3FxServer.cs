namespace H3.Fx.Benchmarks;

internal static class H3FxServer
{
    public static App App => new App()
        .Get("/text", _ => "Hello, World!")
        .Get("/json", _ => Result.Json(new Tick(1, "item", 1.5)))
        .Get("/sse", _ => Result.EventStream(Sources.Ready()))
        .Get("/sse-yield", _ => Result.EventStream(Sources.Yielding()))
        .Get("/lines", _ => Result.JsonLines(Sources.Ready()))
        .Get("/array", _ => Result.JsonArray(Sources.Ready()))
        .Get("/chunks", _ => Result.Iterable(Sources.Chunks()));

    public static Task RunAsync(string[] args) => App.RunAsync(args);
}
