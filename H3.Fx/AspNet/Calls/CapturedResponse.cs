using System.Collections.Concurrent;
using System.IO.Pipelines;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.Primitives;

namespace H3.Fx;

/// <summary>
/// The response of a call's own context. Starting it only hands out its head, and its body goes to a pipe, until the
/// interpreter has it forward everything to the real one.
/// </summary>
internal sealed class CapturedResponse(HeaderDictionary headers, Action onStarted)
    : WriteOnlyStream, IHttpResponseFeature, IHttpResponseBodyFeature
{
    private readonly Stack<(Func<object, Task> Callback, object State)> _onStarting = new();
    private readonly ConcurrentStack<(Func<object, Task> Callback, object State)> _onCompleted = new();
    private readonly Dictionary<string, StringValues> _before = headers.ToDictionary(StringComparer.OrdinalIgnoreCase);
    private volatile IHttpResponseFeature _head = new HttpResponseFeature { Headers = headers };
    private volatile IHttpResponseBodyFeature? _forwardedBody;
    private volatile Stream? _target;
    private CallHeaders? _headers;
    private PipeWriter? _writer;
    private bool _isStarted;

    public WrittenBody Written => field ??= new();

    public int StatusCode { get => _head.StatusCode; set => _head.StatusCode = value; }

    public string? ReasonPhrase { get => _head.ReasonPhrase; set => _head.ReasonPhrase = value; }

    public IHeaderDictionary Headers
    {
        get => _headers ??= new(() => _head.Headers);
        set => _head.Headers = value == _headers ? _head.Headers : value;
    }

    /// <summary>The headers that middleware further out had set, and that the code has taken away.</summary>
    public string[] Removed => [.. _before.Keys.Where(name => !Headers.ContainsKey(name))];

    public bool HasStarted => _isStarted || _head.HasStarted;

    public Stream Stream => this;

    public PipeWriter Writer => _forwardedBody?.Writer ?? (_writer ??= PipeWriter.Create(this, new(leaveOpen: true)));

    Stream IHttpResponseFeature.Body { get => this; set => throw new NotSupportedException(); }

    /// <summary>The server's own response. Servers offer its head and its body as one object.</summary>
    public static IHttpResponseFeature ServerHead(HttpContext http) =>
        HeadBehind(http.Features.GetRequiredFeature<IHttpResponseFeature>());

    /// <summary>The first body that does more than pass everything on.</summary>
    public static IHttpResponseBodyFeature? Behind(IHttpResponseBodyFeature? body) => body switch
    {
        CapturedResponse { _forwardedBody: { } inner } => Behind(inner),
        AmbientResponse ambient => Behind(ambient.InnerBody),
        _ => body,
    };

    /// <summary>From here on it is the real response.</summary>
    public void ForwardTo(IFeatureCollection outer)
    {
        _head = outer.GetRequiredFeature<IHttpResponseFeature>();
        _forwardedBody = outer.GetRequiredFeature<IHttpResponseBodyFeature>();
        _target = _forwardedBody.Stream;
        foreach (var (callback, state) in _onStarting.Reverse())
        {
            _head.OnStarting(callback, state);
        }

        _onStarting.Clear();
    }

    /// <summary>Lets go of the real response, and keeps a copy of its head for those who log it.</summary>
    public void Detach()
    {
        if (_forwardedBody is not null)
        {
            (_isStarted, _target, _forwardedBody) = (HasStarted, Null, null);
            _head = new HttpResponseFeature { StatusCode = StatusCode, Headers = Copies.Of(Headers) };
        }
    }

    /// <summary>From here on it is a response that goes nowhere, and that no cache would keep.</summary>
    public void Discard(int status) => (_target, _head) =
        (Null, new HttpResponseFeature { StatusCode = status, Headers = { CacheControl = "no-store" } });

    /// <summary>Moves the status and the headers that the code has set from the response to a result.</summary>
    public Result TakeHead(Result body)
    {
        var result = body.WithStatus(StatusCode, ReasonPhrase).WithHeaders(TakeHeaders());
        (StatusCode, ReasonPhrase) = (StatusCodes.Status200OK, null);
        return result;
    }

    public ResponseHeaders TakeHeaders()
    {
        var taken = SetSince(_before);
        foreach (var name in Snapshot().Keys)
        {
            Headers[name] = _before.GetValueOrDefault(name);
        }

        return taken;
    }

    public Dictionary<string, StringValues> Snapshot() => Headers.ToDictionary(StringComparer.OrdinalIgnoreCase);

    public ResponseHeaders SetSince(Dictionary<string, StringValues> snapshot)
    {
        var set = ResponseHeaders.Empty;
        foreach (var (name, values) in Headers)
        {
            var earlier = snapshot.GetValueOrDefault(name);
            var own = ResponseHeaders.IsCumulative(name) ? values.Except(earlier) : values == earlier ? [] : values;
            set = own.Aggregate(set, (all, value) => With(all, name, value));
        }

        return set;
    }

    /// <summary>
    /// Lets the code's OnStarting callbacks see a result and change its head, as if it were being sent.
    /// </summary>
    public async ValueTask<Result> ShowAsync(Result result, Exchange exchange)
    {
        if (_onStarting.Count == 0)
        {
            return result;
        }

        (StatusCode, Headers.ContentType) = (result.Status, result.BodyType);
        ResponseHead.WriteHeaders(Headers, exchange, result.Headers);
        var shown = Snapshot();
        await FireAsync();
        var changed = shown.Keys.Union(Headers.Keys, StringComparer.OrdinalIgnoreCase)
            .Where(name => shown.GetValueOrDefault(name) != Headers[name])
            .ToList();
        var left = TakeHead(Result.NoContent());
        var headers = changed.Aggregate(result.Headers, (all, name) => all.Remove(name))
            .Over(left.Headers.Where(header => changed.Contains(header.Key, StringComparer.OrdinalIgnoreCase)));
        return (left.Status == result.Status ? result : result.WithStatus(left.Status)).WithHeaders(headers);
    }

    public void OnStarting(Func<object, Task> callback, object state)
    {
        if (_forwardedBody is not null)
        {
            _head.OnStarting(callback, state);
        }
        else
        {
            _onStarting.Push((callback, state));
        }
    }

    public void OnCompleted(Func<object, Task> callback, object state) => _onCompleted.Push((callback, state));

    public async Task FireOnCompletedAsync(Exchange exchange)
    {
        while (_onCompleted.TryPop(out var next))
        {
            try
            {
                await next.Callback(next.State);
            }
            catch (Exception exception)
            {
                exchange.Host.Logger.CleanupFailed(exchange.Method, exchange.Path, exception);
            }
        }
    }

    public async Task StartAsync(CancellationToken cancellationToken = default)
    {
        if (_forwardedBody is { } body)
        {
            await body.StartAsync(cancellationToken);
        }
        else if (_target is null)
        {
            _target = Written.Input;
            await FireAsync();
            _isStarted = true;
            onStarted();
        }
    }

    public async Task CompleteAsync()
    {
        await FinishAsync();
        await (_forwardedBody?.CompleteAsync() ?? Task.CompletedTask);
    }

    /// <summary>What a server does when the code returns: it sends what was written and not flushed.</summary>
    public async Task FinishAsync()
    {
        if (_forwardedBody is null)
        {
            await StartAsync();
            await (_writer?.FlushAsync() ?? default);
        }
    }

    public void DisableBuffering() => _forwardedBody?.DisableBuffering();

    public Task SendFileAsync(string path, long offset, long? count, CancellationToken cancellationToken = default) =>
        SendFileFallback.SendFileAsync(this, path, offset, count, cancellationToken);

    public override async ValueTask WriteAsync(
        ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        await (_target is null ? StartAsync(cancellationToken) : Task.CompletedTask);
        await _target!.WriteAsync(buffer, cancellationToken);
    }

    public override async Task FlushAsync(CancellationToken cancellationToken)
    {
        await (_target is null ? StartAsync(cancellationToken) : Task.CompletedTask);
        await _target!.FlushAsync(cancellationToken);
    }

    public override void Write(byte[] buffer, int offset, int count) => Started().Write(buffer, offset, count);

    public override void Flush() => Started().Flush();

    private static IHttpResponseFeature HeadBehind(IHttpResponseFeature head) => head switch
    {
        CapturedResponse { _forwardedBody: not null } captured => HeadBehind(captured._head),
        AmbientResponse ambient => HeadBehind(ambient.InnerHead),
        CutResponse cut => HeadBehind(cut.Inner),
        _ => head,
    };

    private static ResponseHeaders With(ResponseHeaders headers, string name, string? value) =>
        value is null || ResponseHeaders.Same(name, "Transfer-Encoding")
            ? headers
            : headers.AddRaw(name, Encoding.Latin1.GetString(Encoding.UTF8.GetBytes(value)));

    private Stream Started()
    {
        (_target is null ? StartAsync() : Task.CompletedTask).GetAwaiter().GetResult();
        return _target!;
    }

    private async Task FireAsync()
    {
        while (_onStarting.TryPop(out var next))
        {
            await next.Callback(next.State);
        }
    }
}
