using System.Diagnostics.CodeAnalysis;
using System.IO.Pipelines;
using System.Net;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Testing;

/// <summary>
/// One request in memory, behind the same feature interfaces as Kestrel's, and ending as HTTP/1.1 does.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "A token source with no timer holds nothing to release.")]
internal sealed class MemoryConnection
    : IHttpRequestLifetimeFeature, IHttpRequestBodyDetectionFeature, IRequestBodyPipeFeature, IHttpUpgradeFeature,
        IHttpResetFeature
{
    private readonly CancellationTokenSource _aborted = new();
    private readonly PipeScheduler _scheduler;
    private (Stream Body, PipeReader Reader) _reader;

    public MemoryConnection(string method, Uri url, IHeaderDictionary headers, bool hasBody, PipeScheduler scheduler)
    {
        (_scheduler, CanHaveBody, RequestAborted) = (scheduler, hasBody, _aborted.Token);
        (Upload, Download) = (new(scheduler), new(scheduler));
        Response = new(Download);
        headers.TryAdd("Host", url.Authority);
        Request = new()
        {
            Protocol = HttpProtocol.Http11,
            Method = method,
            Scheme = url.Scheme,
            Path = PathString.FromUriComponent(url.AbsolutePath).Value!,
            QueryString = url.Query,
            RawTarget = url.PathAndQuery,
            Headers = headers,
            Body = new MemoryPipeStream(Upload),
        };

        _reader = (Request.Body, Upload.Reader);
        Features.Set<IHttpRequestFeature>(Request);
        Features.Set<IHttpResponseFeature>(Response);
        Features.Set<IHttpResponseBodyFeature>(Response);
        Features.Set<IHttpRequestLifetimeFeature>(this);
        Features.Set<IHttpRequestBodyDetectionFeature>(this);
        Features.Set<IRequestBodyPipeFeature>(this);
        Features.Set<IHttpUpgradeFeature>(this);
        Features.Set<IHttpResetFeature>(this);
        Features.Set<IHttpConnectionFeature>(new HttpConnectionFeature { RemoteIpAddress = IPAddress.Loopback });
    }

    public FeatureCollection Features { get; } = new();

    public HttpRequestFeature Request { get; }

    public MemoryResponse Response { get; }

    public MemoryPipe Upload { get; }

    public MemoryPipe Download { get; }

    public bool CanHaveBody { get; }

    public bool IsAborted { get; private set; }

    public CancellationToken RequestAborted { get; set; }

    // The platform's adapter from a stream, needed once the body is replaced, would leave virtual time's thread.
    public PipeReader Reader =>
        (_reader = _reader.Body == Request.Body ? _reader : (Request.Body, PipeReader.Create(Request.Body))).Reader;

    public bool IsUpgradableRequest => Request.Headers.ContainsKey("Upgrade");

    public async Task<Stream> UpgradeAsync()
    {
        Response.StatusCode = StatusCodes.Status101SwitchingProtocols;
        await Response.FlushAsync();
        return new MemoryPipeStream(Upload, Download);
    }

    /// <summary>Either side's dropping the connection. As with Kestrel, writes fail before the token fires.</summary>
    public void Abort()
    {
        IsAborted = true;
        Download.Reset();
        Upload.Reset();
        Response.FailToStart();
        _scheduler.Schedule(static source => ((CancellationTokenSource)source!).Cancel(), _aborted);
    }

    /// <summary>Breaks the response off, after what has been flushed.</summary>
    public void Reset(int errorCode) => Download.Complete(new IOException());

    /// <summary>Runs the server's side. Gives what it threw, if anything.</summary>
    public async Task<Exception?> ServeAsync(Func<Task> application)
    {
        Exception? failure = null;
        try
        {
            await application();
        }
        catch (Exception exception)
        {
            failure = exception;
        }

        await Response.EndAsync(failure, isHead: HttpMethods.IsHead(Request.Method));

        // Nobody will read the rest of the upload, so its sender must not be left waiting.
        Upload.Reset();

        // Nor does Kestrel report this.
        return IsAborted && failure is (OperationCanceledException or IOException) ? null : failure;
    }
}
