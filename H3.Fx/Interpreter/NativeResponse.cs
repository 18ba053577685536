using Microsoft.AspNetCore.Http;

namespace H3.Fx.Interpreter;

/// <summary>Lets ASP.NET Core code write a response, and adds to it what middleware put on the result.</summary>
internal sealed class NativeResponse : INativeCall
{
    private readonly HttpContext _http;
    private readonly Result.Native _native;
    private Outcome? _handedBack;
    private bool _isHeadPending = true;

    private NativeResponse(HttpContext http, Event e, Result.Native native) =>
        (_http, Event, _native) = (http, e, native);

    public Event Event { get; }

    public static async ValueTask<Outcome> SendAsync(HttpContext http, Event e, Result.Native native)
    {
        var (call, outer) = (new NativeResponse(http, e, native), http.Features.Get<INativeCall>());
        http.Features.Set<INativeCall>(call);
        try
        {
            return await call.RunAsync();
        }
        finally
        {
            http.Features.Set(outer);
        }
    }

    /// <summary>The native code hands a result back, to be sent under the laws.</summary>
    public async Task SendAsync(Result result)
    {
        _handedBack = await new Responder(_http, Event.Exchange).RespondAsync(result);
        if (_handedBack is { IsBroken: true, Exception: { } cause })
        {
            // Thrown through the native code, so that compression, say, does not round the body off.
            throw new BrokenResponseException(cause);
        }
    }

    private async ValueTask<Outcome> RunAsync()
    {
        var response = _http.Response;
        response.OnStarting(static self => ((NativeResponse)self).AddHead(), this);
        await Event.Exchange.RewindBodyAsync(_http);
        try
        {
            await _native.Write(_http);
            await AddHead();
        }
        catch (BrokenResponseException) when (_handedBack is not null)
        {
            // The outcome carries the cause on.
        }
        catch (Exception exception) when (exception is OperationCanceledException or IOException
            && _http.RequestAborted.IsCancellationRequested)
        {
            _http.Abort();
        }
        catch when (!response.HasStarted)
        {
            _isHeadPending = false;
            response.Clear();
            throw;
        }

        var kind = _http.RequestAborted.IsCancellationRequested ? OutcomeKind.ClientGone : OutcomeKind.Completed;
        return (_handedBack ?? new(kind, 0)) with { Status = response.StatusCode, IsReported = true };
    }

    private Task AddHead()
    {
        if (_isHeadPending && !_http.Response.HasStarted)
        {
            _isHeadPending = false;
            if (_native.Status != StatusCodes.Status200OK)
            {
                _http.Response.StatusCode = _native.Status;
            }

            ResponseHead.WriteAdditions(_http, _native);
        }

        return Task.CompletedTask;
    }
}
