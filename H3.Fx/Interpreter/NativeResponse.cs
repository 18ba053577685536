using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Http.Metadata;

namespace H3.Fx.Interpreter;

/// <summary>Lets ASP.NET Core code write a response, and adds to it what middleware put on the result.</summary>
internal sealed class NativeResponse(HttpContext http, Event e, Result.Native native) : INativeCall
{
    private Result _head = native;
    private Outcome? _handedBack;
    private Exception? _cut;
    private bool _isHeadPending = true;

    public async ValueTask<Outcome> RunAsync()
    {
        using var cutoff = Cutoff.OfResponse(native, e.Exchange);
        await (cutoff?.Ready ?? Task.CompletedTask);
        using var aborting = cutoff?.Token.Register(http.Abort);
        var (outerCall, outerEvent) = (http.Features.Get<INativeCall>(), http.Features.Get<Event>());
        http.Features.Set<INativeCall>(this);
        http.Features.Set(e);
        try
        {
            return await WriteAsync();
        }
        finally
        {
            http.Features.Set(outerCall);
            http.Features.Set(outerEvent);
        }
    }

    /// <summary>The native code hands a result back, to be sent under the laws.</summary>
    public async Task SendAsync(Result result)
    {
        var outcome = await CapturedCallSender.SendAsync(http, e.Exchange, result);
        _handedBack = outcome;

        // Thrown through the native code, so that compression, say, does not round the body off.
        _cut = outcome.IsBroken
            ? ResponseEnding.ForMiddleware(http, await ResponseEnding.ReleaseClientAsync(http, e.Exchange, outcome))
            : null;
        _ = outcome.IsBroken && await e.Exchange.Cleanup.WaitAsync();
        await (_cut is null ? Task.CompletedTask : Task.FromException(_cut));
    }

    private async ValueTask<Outcome> WriteAsync()
    {
        var response = http.Response;
        if (!response.HasStarted)
        {
            WriteEarlierHeaders();
            response.OnStarting(static self => ((NativeResponse)self).AddHead(), this);
        }

        await PrepareBodyAsync();
        var isCancelled = false;
        try
        {
            var given = e.Call is { } call && call.Http == http ? call.Given : http;
            e.Headers.CopyChangesTo(given.Request.Headers);
            await (e.IsPrivate ? PrivateBody.RunAsync(given, native.Write) : native.Write(given));
            await AddHead();
        }
        catch (Exception exception) when (exception == _cut)
        {
            // The outcome carries the cause on.
        }
        catch (Exception exception) when (http.RequestAborted.IsCancellationRequested
            && (exception.IsCancellation() || exception is IOException))
        {
            isCancelled = true;
        }
        catch when (!response.HasStarted)
        {
            _isHeadPending = false;
            response.Clear();
            throw;
        }

        // Code that returns when the client has left may well have stopped halfway.
        var isGone = isCancelled || http.RequestAborted.IsCancellationRequested;
        var own = new Outcome(isGone ? OutcomeKind.ClientGone : OutcomeKind.Completed, 0) { IsBroken = isGone };
        return (_handedBack ?? own) with { Status = response.StatusCode, IsReported = true };
    }

    // Classic middleware set these before it called on, so the code sees them and has the later word.
    private void WriteEarlierHeaders()
    {
        var earlier = new HashSet<KeyValuePair<string, string>>();
        for (var call = native.Call; call is not null; call = call.Outer)
        {
            earlier.UnionWith(call.Headers);
        }

        var parts = native.Headers.ToLookup(earlier.Contains);
        ResponseHead.WriteHeaders(http.Response.Headers, e.Exchange, ResponseHeaders.Empty.Over(parts[true]));
        _head = native.WithHeaders(ResponseHeaders.Empty.Over(parts[false]));
    }

    private ValueTask PrepareBodyAsync()
    {
        if (e.Endpoint?.Route.GetMetadata<IRequestSizeLimitMetadata>() is not null
            && http.Features.Get<IHttpMaxRequestBodySizeFeature>() is { IsReadOnly: false } size)
        {
            size.MaxRequestBodySize = e.Options.MaxStreamedBodyBytes;
        }

        return RequestRunner.RewindBodyAsync(http, e.Upload.Buffered);
    }

    private Task AddHead()
    {
        if (_isHeadPending && !http.Response.HasStarted)
        {
            _isHeadPending = false;
            if (native.Status != StatusCodes.Status200OK)
            {
                http.Response.StatusCode = native.Status;
            }

            // The code has run after the middleware, so a cookie that it has set is the later word on that cookie.
            var own = http.Response.Headers.SetCookie.Select(line => line?.Split('=')[0]).ToHashSet();
            var cookies = _head.Cookies.RemoveAll(cookie => own.Contains(cookie.Name));
            ResponseHead.WriteAdditions(http, e.Exchange, _head.WithCookies(cookies));
        }

        return Task.CompletedTask;
    }
}
