using Microsoft.AspNetCore.Http;

namespace H3.Fx.Interpreter;

/// <summary>Lets ASP.NET Core code write a response, and adds to it what middleware put on the result.</summary>
internal static class NativeResponse
{
    public static async ValueTask<Outcome> SendAsync(HttpContext http, Result.Native native)
    {
        var response = http.Response;
        var isPending = true;
        response.OnStarting(() =>
        {
            AddHead();
            return Task.CompletedTask;
        });

        try
        {
            await native.Write(http);
            AddHead();
        }
        catch (Exception exception) when (exception is OperationCanceledException or IOException
            && http.RequestAborted.IsCancellationRequested)
        {
            http.Abort();
        }
        catch when (!response.HasStarted)
        {
            isPending = false;
            response.Clear();
            throw;
        }

        var isGone = http.RequestAborted.IsCancellationRequested;
        return new(isGone ? OutcomeKind.ClientGone : OutcomeKind.Completed, response.StatusCode);

        void AddHead()
        {
            if (isPending && !response.HasStarted)
            {
                isPending = false;
                response.StatusCode = native.Status == StatusCodes.Status200OK ? response.StatusCode : native.Status;
                ResponseHead.WriteAdditions(http, native);
            }
        }
    }
}
