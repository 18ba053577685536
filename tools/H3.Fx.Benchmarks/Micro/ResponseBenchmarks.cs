using System.IO.Pipelines;
using BenchmarkDotNet.Attributes;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Benchmarks;

/// <summary>H3.Fx's own time and allocation, from a reused context to a writer that discards, with no server.</summary>
[MemoryDiagnoser, InProcess, IterationCount(5), WarmupCount(3)]
public class ResponseBenchmarks
{
    private readonly RequestDelegate _app =
        H3FxServer.App.ToRequestDelegate(new ServiceCollection().BuildServiceProvider());
    private readonly DefaultHttpContext _http = new() { Request = { Method = "GET" } };
    private readonly Func<IAsyncEnumerable<byte[]>> _chunks = Sources.Chunks;
    private readonly Func<IAsyncEnumerable<Tick>> _yielding = Sources.Yielding;

    public ResponseBenchmarks() => _http.Features.Set<IHttpResponseBodyFeature>(new Discard());

    [Benchmark]
    public Task PlainText() => ServeAsync("/text");

    [Benchmark]
    public Task SmallJson() => ServeAsync("/json");

    [Benchmark(OperationsPerInvoke = Sources.Count)]
    public Task SseItem() => ServeAsync("/sse");

    [Benchmark(OperationsPerInvoke = Sources.Count)]
    public Task JsonLine() => ServeAsync("/lines");

    [Benchmark(OperationsPerInvoke = Sources.Count)]
    public Task ByteChunk() => ServeAsync("/chunks");

    [Benchmark(OperationsPerInvoke = Sources.Count)]
    public Task YieldingSseItem() => ServeAsync("/sse-yield");

    // What the sources cost with no response at all: the floor for the two above.
    [Benchmark(OperationsPerInvoke = Sources.Count)]
    public Task ChunkSourceAlone() => _chunks().CountAsync().AsTask();

    [Benchmark(OperationsPerInvoke = Sources.Count)]
    public Task YieldingSourceAlone() => _yielding().CountAsync().AsTask();

    private Task ServeAsync(string path)
    {
        _http.Features.GetRequiredFeature<IHttpRequestFeature>().Path = path;
        return _app(_http);
    }

    private sealed class Discard() : StreamResponseBodyFeature(Stream.Null), IHttpResponseBodyFeature
    {
        PipeWriter IHttpResponseBodyFeature.Writer { get; } = PipeWriter.Create(Stream.Null);
    }
}
