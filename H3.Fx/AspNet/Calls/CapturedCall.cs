using System.Diagnostics.CodeAnalysis;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// Runs ASP.NET Core code on a context of its own until it has an answer, and gives that as a result. If the code
/// writes the answer itself, the result streams what it writes. If it hands a result back, it is suspended there until
/// the response has been sent, so that a rate limiter keeps its permit and compression sees the body.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and its links are undone.")]
internal sealed partial class CapturedCall : IBodyScope, INativeCall, IHttpRequestLifetimeFeature
{
    private readonly TaskCompletionSource<Result> _answer = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _sent = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _returned = new();
    private readonly CancellationTokenSource _unwanted = new();
    private readonly CancellationTokenRegistration _onGone;
    private readonly CancellationTokenRegistration _onCancelled;
    private readonly Event _event;
    private readonly Handler _next;
    private HttpContext? _target;
    private Action? _leaveAccessor;
    private Result? _unsent;
    private bool _hasRunOut;

    private CapturedCall(HttpContext outer, Event e, Handler next)
    {
        (_event, _next, RequestAborted) = (e, next, _unwanted.Token);
        Context = new(outer, e, this);
        Given = Exchange.Host.Accessor is null ? Http : new AmbientContext(this);
        _onGone = outer.RequestAborted.UnsafeRegister(Cancel, this);
        _onCancelled = e.Aborted.UnsafeRegister(Cancel, this);

        static void Cancel(object? self) =>
            ((CapturedCall)self!).Exchange.Cancellation.Cancel(((CapturedCall)self)._unwanted);
    }

    public CallContext Context { get; }

    public HttpContext Http => Context.Http;

    /// <summary>That context as its code is given it.</summary>
    public HttpContext Given { get; }

    /// <summary>What had been set on its response when it handed a result back, and went on that result.</summary>
    public ResponseHeaders Headers { get; private set; } = ResponseHeaders.Empty;

    /// <summary>What the handlers further in had set there, which they reach through the accessor.</summary>
    public ResponseHeaders HandlersHeaders { get; set; } = ResponseHeaders.Empty;

    public Exchange Exchange => _event.Exchange;

    /// <summary>The call that this one was made within, if any.</summary>
    public CapturedCall? Outer => _event.Call;

    /// <summary>Whether it began with the outer context's user, and not one that middleware attached.</summary>
    public bool IsOfTheOuterUser => !_event.HasOwnUser;

    public CancellationToken RequestAborted
    {
        get;
        set => (_hasRunOut, field) = (_hasRunOut || field.IsCancellationRequested, value);
    }

    /// <summary>The result that the code handed back, while it waits for the response to be sent.</summary>
    public Result? Suspended { get; private set; }

    /// <summary>Whether it has put itself between the body and the response, as compression and caches do.</summary>
    public bool Intercepts { get; private set; }

    /// <summary>Whether the response that is being sent goes through it.</summary>
    public bool IsForwarding => _target is not null;

    /// <summary>Whether its branch has been cancelled, as by a timeout, or by the end of the body.</summary>
    public bool WasCancelled => _event.Aborted.IsCancellationRequested || Caller?.WasCancelled is true;

    /// <summary>Whether it was told to stop before it had an answer, or its answer has been given up.</summary>
    public bool IsLate => IsAbandoned || _unwanted.IsCancellationRequested;

    public bool HasLost => IsLate && !IsForwarding;

    public bool HasReturned => Running.IsCompleted;

    public Task Running => _returned.Task;

    ParsedRequest ICallScope.Parsed => Context.Parsed;

    Upload IBodyScope.Upload => Context.Upload;

    bool IBodyScope.HasOwnLimit => Context.HasOwnLimit;

    private CapturedCall? Caller => Outer ?? Exchange.Calls.Parent?.Call;

    private bool IsAbandoned { get; set; }

    private bool HasAnswered => _answer.Task.IsCompleted;

    private CapturedResponse Response => Context.Response;

    public static ValueTask<Result> RunAsync(Event e, Handler next, RequestDelegate code)
    {
        // A handler that has run out of time may still come by here, while the 504 is being sent.
        e.Aborted.ThrowIfCancellationRequested();
        var call = e.Read(http => e.Exchange.Calls.Track(new(http, e, next)));
        _ = call.RunAsync(code);
        return call.AnswerAsync();
    }

    /// <summary>Asks ASP.NET Core code something. Whatever it does to its context is dropped.</summary>
    public static async Task<T> AskAsync<T>(Event e, Func<HttpContext, Task<T>> ask)
    {
        T answer = default!;
        await RunAsync(e, Handler.Pass, async http => answer = await ask(http));
        return answer;
    }

    /// <summary>Whether it is that call, or was made within it.</summary>
    public bool IsWithin(CapturedCall other) => this == other || Outer?.IsWithin(other) is true;

    /// <summary>The same, also through sub-requests.</summary>
    public bool WorksFor(CapturedCall other) => this == other || Caller?.WorksFor(other) is true;

    /// <summary>Lets what is written to its context reach another. Only the interpreter calls this.</summary>
    public void ForwardTo(HttpContext target) => Context.ForwardTo(_target = target);

    /// <summary>Lets suspended code finish, by throwing at it if the body was cut. It may throw in turn.</summary>
    public Task ResumeAsync(Exception? cut)
    {
        _ = cut is null ? _sent.TrySetResult() : _sent.TrySetException(cut);
        return Running;
    }

    /// <summary>
    /// Ends the code although its answer is not the one that is sent. It does not wait for busy code.
    /// </summary>
    public async Task DismissAsync()
    {
        if (Suspended is null || IsAbandoned)
        {
            Abandon();
            return;
        }

        Response.Discard(StatusCodes.Status204NoContent);
        await ResumeAsync(null).Quietly();
        if (Running.Exception?.InnerException is { } failure && !failure.IsCancellation())
        {
            Exchange.Failures.Add(failure);
        }
    }

    /// <summary>Cancels code that has not returned.</summary>
    public void Abandon()
    {
        if (!HasReturned && !IsAbandoned)
        {
            IsAbandoned = true;
            Exchange.Cancellation.CancelInBackground(_unwanted);
            _sent.TrySetCanceled();
            Response.Written.Stop();
        }
    }

    /// <summary>Cuts every tie to the server's context, which is about to serve another request.</summary>
    public void Close()
    {
        _onGone.Unregister();
        _onCancelled.Unregister();
        Abandon();
        Context.Close();
    }

    /// <summary>What a server does last for a request. It never fails.</summary>
    public async Task CompleteAsync()
    {
        await Response.FireOnCompletedAsync(Exchange);
        _leaveAccessor?.Invoke();
    }

    private async Task RunAsync(RequestDelegate code)
    {
        var running = InvokeAsync(code);
        await running.Quietly();
        _onCancelled.Unregister();

        // Asked first, since whoever waits for the return may answer at once.
        var hasHeadersToSend = HandlersHeaders.Count > 0 && !Exchange.Root.IsAnswered;
        _returned.SetFromTask(running);
        _ = Running.Exception;

        // A long stream may make any number of sub-requests, and has no use for their calls afterwards.
        if (Exchange.Root != Exchange)
        {
            Close();
            if (!hasHeadersToSend)
            {
                Exchange.Calls.Forget(this);
            }

            await Response.FireOnCompletedAsync(Exchange);
        }
    }

    private async Task InvokeAsync(RequestDelegate code)
    {
        _leaveAccessor = (Given as AmbientContext)?.Enter();
        await code(Given);

        // Code that is cancelled may just return, as the rate limiter does. What it has written by then is not whole.
        if (Suspended is null && _unsent is null)
        {
            _unwanted.Token.ThrowIfCancellationRequested();

            // A timeout in the same pipeline has put the first token back by now, and has seen nothing wrong.
            if (_hasRunOut && Response is { HasStarted: false, StatusCode: StatusCodes.Status200OK })
            {
                Response.StatusCode = StatusCodes.Status504GatewayTimeout;
            }
        }

        await Response.FinishAsync();
    }
}
