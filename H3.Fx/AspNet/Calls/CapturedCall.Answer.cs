using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Http.Timeouts;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.AspNetCore.ResponseCaching;

namespace H3.Fx;

// The ways in which the code comes to its answer.
internal sealed partial class CapturedCall
{
    /// <summary>The inner end of classic middleware: asks the handlers further in, and hands the result back.</summary>
    public static Task ContinueAsync(HttpContext http) =>
        ((CapturedCall)http.Features.Get<INativeCall>()!).ContinueAsync();

    /// <summary>Whether ASP.NET Core's request timeouts, and not the client, have cancelled the request.</summary>
    public static bool HasTimedOut(HttpContext http) =>
        http.Features.Get<IHttpRequestTimeoutFeature>()?.RequestTimeoutToken.IsCancellationRequested is true;

    public async Task SendAsync(Result result)
    {
        if (HasAnswered)
        {
            throw new InvalidOperationException("The response has been sent already.");
        }

        result = await Boundary.Call(_ => new(result), _event.Within(this));
        TakeEffectsOf(result.Call);
        result = await WithHeadAsync(result);
        Intercepts = Http.Features.Get<IHttpResponseBodyFeature>() != Response;
        await SuspendAsync(result, _sent.Task);
    }

    /// <summary>Answers that the code wants the connection itself, and waits until the interpreter agrees.</summary>
    public Task TakeOverAsync()
    {
        var turn = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        return IsForwarding ? Task.CompletedTask
            : HasAnswered ? throw new InvalidOperationException("The response has started already.")
            : WaitAsync();

        async Task WaitAsync()
        {
            var upgrade = Result.Native(_ => turn.TrySetResult() ? Running : Task.CompletedTask);
            await SuspendAsync(Response.TakeHead(upgrade), Task.WhenAny(turn.Task, _sent.Task));
            await (turn.Task.IsCompleted ? turn.Task : throw new OperationCanceledException());
        }
    }

    /// <summary>Dropping the connection is an answer like any other, and happens only if it is the one sent.</summary>
    public void Abort()
    {
        if (_target is { } target)
        {
            Exchange.TryRead(target, static target => AbortAsync(target));
            return;
        }

        _answer.TrySetResult(Result.Native(AbortAsync));
        Exchange.Cancellation.CancelInBackground(_unwanted);

        static Task AbortAsync(HttpContext http)
        {
            http.Abort();
            return Task.CompletedTask;
        }
    }

    /// <summary>The code has begun to write its own answer.</summary>
    public void OnStarted()
    {
        Context.NoteEffects();
        _answer.TrySetResult(Response.TakeHead(Result.NoContent()).Through(this));
    }

    private async Task ContinueAsync()
    {
        // Status code pages and exception handlers come again, after the response that they saw.
        if (HasAnswered)
        {
            return;
        }

        // The middleware may have shortened the request's life, as request timeouts do. Like the token of a
        // handler's own timeout, this one stays linked while the body streams.
        _unwanted.Token.ThrowIfCancellationRequested();
        var inner = RequestAborted == _unwanted.Token
            ? _event
            : _event.WithAborted(CancellationTokenSource.CreateLinkedTokenSource(_event.Aborted, RequestAborted).Token);
        Context.NoteEffects();
        var before = Given is AmbientContext ? Response.Snapshot() : null;
        var result = await Boundary.Call(_next, inner.Within(this));
        HandlersHeaders = before is null || result is Result.Pass ? ResponseHeaders.Empty : Response.SetSince(before);
        if (result is Result.Error { Exception: { } cause } && cause.IsCancellation() && HasTimedOut(Http))
        {
            throw new OperationCanceledException(RequestAborted);
        }

        // The body that has begun must not end as if it were the result's.
        if (Response.HasStarted && !RequestAborted.IsCancellationRequested)
        {
            await (result is Result.Native { IsDeferred: false } native
                ? native.Write(Given)
                : throw new InvalidOperationException(
                    "The response began before the handler had its result. To write to it, return Result.Capture."));
            return;
        }

        // The caller of a sub-request wants the result itself, and may ask again before its own response is sent.
        var isDeclined = result is Result.Pass or Result.Error { IsReroute: true };
        Exchange.Calls.HasDeclinedBehindCache |= isDeclined
            && (Http.Features.Get<IOutputCacheFeature>() is { } || Http.Features.Get<IResponseCachingFeature>() is { });
        if (isDeclined || Exchange.Root != Exchange)
        {
            _unsent = await WithHeadAsync(result);
            Response.Discard(isDeclined ? result.Status : StatusCodes.Status204NoContent);
        }
        else if (!HasAnswered)
        {
            await SendAsync(result);
        }
    }

    // The code's OnStarting callbacks are about to run, and should see the user that a guard further in has found.
    private void TakeEffectsOf(CapturedCall? inner)
    {
        if (inner != this && inner?.IsWithin(this) is true)
        {
            TakeEffectsOf(inner.Outer);
            inner.Context.ApplyEffects(Http);
        }
    }

    private Task SuspendAsync(Result result, Task until)
    {
        _onCancelled.Unregister();
        Context.NoteEffects();
        _answer.TrySetResult(Suspended = result.Through(this));
        return until;
    }

    private async ValueTask<Result> AnswerAsync()
    {
        await Task.WhenAny(_answer.Task, Running);
        if (!HasAnswered)
        {
            await Running;
            return _unsent ?? throw new OperationCanceledException();
        }

        var answer = await _answer.Task;
        return Suspended is not null || answer is Result.Native ? answer : WrittenResult.Of(this, answer);
    }

    private async ValueTask<Result> WithHeadAsync(Result result)
    {
        result = result.WithHeaders(result.Headers.Over(Headers = Response.TakeHeaders()));
        return result.TakesOverResponse ? result : await Response.ShowAsync(result, Exchange);
    }
}
