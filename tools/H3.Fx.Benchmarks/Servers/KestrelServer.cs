using System.Buffers;
using System.Text;
using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Benchmarks;

/// <summary>
/// The ceiling: one delegate, with no router, no results and no fault handling. Its streams flush only when a batch is
/// full, so an item can wait for ever.
/// </summary>
internal static class KestrelServer
{
    private const int BatchSize = 48 * 1024;

    private static readonly Frame Events = new("text/event-stream", "data: ", "\n\ndata: ", "\n\n");
    private static readonly Frame Lines = new("application/jsonl", "", "\n", "\n");
    private static readonly Frame Elements = new("application/json", "[", ",", "]");

    public static Task RunAsync(string[] args)
    {
        var app = WebApplication.CreateSlimBuilder(args).Build();
        app.Run(http => (http.Response, http.Request.Path.Value!) switch
        {
            (var response, "/text") => SendText(response, "Hello, World!"),
            (var response, "/jit") => SendText(response, Probes.JitTicks()),
            (var response, "/json") => SendJson(response, new(1, "item", 1.5)),
            (_, "/echo") => EchoAsync(http),
            (var response, "/sse") => StreamJsonAsync(response, Sources.Ready(), Events),
            (var response, "/sse-yield") => StreamJsonAsync(response, Sources.Yielding(), Events),
            (var response, "/lines") => StreamJsonAsync(response, Sources.Ready(), Lines),
            (var response, "/array") => StreamJsonAsync(response, Sources.Ready(), Elements),
            (var response, "/chunks") => StreamChunksAsync(response),
            var (_, path) when path.StartsWith("/tokens/", StringComparison.Ordinal) =>
                PaceAsync(http, Shop.Tokens(int.Parse(path.AsSpan(8), provider: null), http.RequestAborted)),
            var (response, path) when path.Split('/') is ["", "params", _, var owner, var repo] =>
                SendText(response, $"{owner} {repo}"),
            _ => Results.NotFound().ExecuteAsync(http),
        });
        return app.RunAsync();
    }

    private static async Task EchoAsync(HttpContext http) => await SendJson(
        http.Response, await JsonSerializer.DeserializeAsync<Tick>(http.Request.BodyReader, JsonSerializerOptions.Web));

    private static async Task PaceAsync(HttpContext http, IAsyncEnumerable<Token> tokens)
    {
        var body = http.Response.BodyWriter;
        http.Response.ContentType = Events.Type;
        await body.FlushAsync();
        await foreach (var token in tokens)
        {
            await body.WriteAsync((byte[])
                [.. "data: "u8, .. JsonSerializer.SerializeToUtf8Bytes(token, JsonSerializerOptions.Web), .. "\n\n"u8]);
        }
    }

    private static Task SendText(HttpResponse response, string text) =>
        Send(response, "text/plain; charset=utf-8", Encoding.UTF8.GetBytes(text));

    private static Task SendJson(HttpResponse response, Tick? tick) => Send(
        response,
        "application/json; charset=utf-8",
        JsonSerializer.SerializeToUtf8Bytes(tick, JsonSerializerOptions.Web));

    private static Task Send(HttpResponse response, string type, byte[] body)
    {
        (response.ContentType, response.ContentLength) = (type, body.Length);
        return response.Body.WriteAsync(body).AsTask();
    }

    private static async Task StreamJsonAsync(HttpResponse response, IAsyncEnumerable<Tick> ticks, Frame frame)
    {
        response.ContentType = frame.Type;
        var batch = new ArrayBufferWriter<byte>(BatchSize + 1024);
        await using var json = new Utf8JsonWriter(batch, new() { SkipValidation = true });
        var (before, between) = (Encoding.UTF8.GetBytes(frame.First), Encoding.UTF8.GetBytes(frame.Between));
        await foreach (var tick in ticks)
        {
            batch.Write(before);
            before = between;
            JsonSerializer.Serialize(json, tick, JsonSerializerOptions.Web);
            json.Reset();
            if (batch.WrittenCount >= BatchSize)
            {
                await response.Body.WriteAsync(batch.WrittenMemory);
                batch.ResetWrittenCount();
            }
        }

        Encoding.UTF8.GetBytes(frame.Last, batch);
        await response.Body.WriteAsync(batch.WrittenMemory);
    }

    private static async Task StreamChunksAsync(HttpResponse response)
    {
        await response.StartAsync();
        var pipe = response.BodyWriter;
        var (block, used) = (pipe.GetMemory(BatchSize), 0);
        await foreach (var chunk in Sources.Chunks())
        {
            if (used + chunk.Length > BatchSize)
            {
                pipe.Advance(used);
                await pipe.FlushAsync();
                (block, used) = (pipe.GetMemory(BatchSize), 0);
            }

            chunk.CopyTo(block[used..]);
            used += chunk.Length;
        }

        pipe.Advance(used);
    }

    private sealed record Frame(string Type, string First, string Between, string Last);
}
