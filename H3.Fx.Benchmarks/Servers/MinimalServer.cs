using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Benchmarks;

/// <summary>The same workloads in Minimal APIs. Where it has no result type, each item is written and sent in turn.</summary>
internal static class MinimalServer
{
    public static Task RunAsync(string[] args)
    {
        var app = WebApplication.CreateSlimBuilder(args).Build();
        app.MapGet("/text", () => "Hello, World!");
        app.MapGet("/json", () => new Tick(1, "item", 1.5));
        app.MapGet("/sse", () => TypedResults.ServerSentEvents(Sources.Ready()));
        app.MapGet("/sse-yield", () => TypedResults.ServerSentEvents(Sources.Yielding()));
        app.MapGet("/array", Sources.Ready);
        app.MapGet("/lines", async (HttpResponse response, CancellationToken aborted) =>
        {
            response.ContentType = "application/jsonl";
            await foreach (var tick in Sources.Ready().WithCancellation(aborted))
            {
                await response.WriteAsync(JsonSerializer.Serialize(tick, JsonSerializerOptions.Web) + "\n", aborted);
            }
        });
        app.MapGet("/chunks", async (HttpResponse response, CancellationToken aborted) =>
        {
            await foreach (var chunk in Sources.Chunks().WithCancellation(aborted))
            {
                await response.Body.WriteAsync(chunk, aborted);
            }
        });
        return app.RunAsync();
    }
}
