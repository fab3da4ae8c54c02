//! One test for each program, named `programs::family::name`.

mod guest;

use std::fs;

use crate::compile;

macro_rules! programs {
    ($($family:ident { $($name:ident)* })*) => {
        const LISTED: &[&str] = &[$($(concat!(stringify!($family), "/", stringify!($name)),)*)*];

        $(mod $family {
            $(#[test]
            fn $name() {
                crate::compare::with_glibc(stringify!($family), stringify!($name));
            })*
        })*
    };
}

#[test]
fn every_program_is_listed() {
    let entries = |directory| fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    // Subjects have no native counterpart, and the other modules run them.
    let families = entries(compile::sources()).filter(|path| path.is_dir() && !path.ends_with("subjects"));
    for source in families.flat_map(entries) {
        let relative = source.strip_prefix(compile::sources()).unwrap().to_str().unwrap();
        let name = relative.split('.').next().unwrap();
        assert!(LISTED.contains(&name), "add {name} to {}", file!());
    }
}

programs! {
    cancellation {
        asynchronous
        at_blocking_calls
        held_off
        in_condvar_wait
        in_join
        of_main_and_once
        runs_destructors
    }
    futex {
        bitset_selects_waiters
        errors_and_timeouts
        priority_inheritance
        requeue_moves_waiters
        requeue_to_pi
        shared_between_processes
        wait_and_wake
        waitv
        wake_op
    }
    io {
        accept_and_connect
        blocking_writes_are_whole
        connect_waits_for_backlog
        datagrams
        descriptor_closed_while_waiting
        descriptor_number_reused
        descriptor_passed_once
        directories_read_in_full
        epoll
        epoll_sets_keep_their_limits
        errors_are_the_kernels
        eventfd
        events_reported_once
        fgets_parks_only_its_caller
        fifo_open_waits_for_peer
        file_locks
        io_uring_parks_only_its_caller
        large_sendfile_is_whole
        message_batches_wait
        nonblocking_stays_nonblocking
        pipes_fill_to_capacity
        partly_cached_reads_are_whole
        poll_and_select
        posix_message_queue
        read_parks_only_its_caller
        regular_files_read_in_full
        reset_after_a_partial_transfer
        send_timeout_restarts_with_progress
        sendfile_and_splice
        served_while_others_are_busy
        several_waiters_on_one_descriptor
        short_reads_of_events_fail
        shutdown_ends_a_connect
        shutdown_ends_every_wait
        sleeps
        small_pipe_writes_are_atomic
        socket_timeouts
        splice_returns_at_once
        system_v_ipc
        terminal
        timerfd_and_inotify
        waitall_and_low_water_mark
        waiting_costs_no_cpu
        waiting_for_children
        waiting_splice_leaves_its_pipe_usable
    }
    languages {
        cpp20_synchronisation
        rust_std
        thread_local_objects
    }
    limits {
        impossible_stack
        locked_memory
        out_of_descriptors
        out_of_memory
    }
    locks {
        barrier_outlasts_signals
        barrier_rounds
        condvar_broadcast_then_destroy
        condvar_clocks
        condvar_queue
        condvar_waiter_keeps_its_mutex_busy
        condvar_with_every_mutex_kind
        error_checking_mutex_codes
        fourteen_threads_add_a_thousand
        held_across_yields
        locked_before_first_thread
        normal_mutex_codes
        once_runs_once
        priority_protocols
        recursive_mutex_codes
        robust_owner_dies
        rwlock_shares_and_excludes
        semaphore_counts
        timed_lock
        timeouts_lose_no_wakeup
        unmapped_right_after_unlock
        yield_loop_lets_others_run
    }
    preemption {
        busy_system_calls_are_preempted
        context_moves_between_threads
        floating_point_mode_is_private
        lock_held_across_quanta
        malloc_loses_nothing
        spin_loop_ends
        spin_loops_keep_their_state
        spinlock_excludes
        stdio_loses_nothing
        ticks_are_invisible
        tiny_context_stack
        tls_and_errno_survive
        two_threads_add_ten_million
        vector_registers_survive
        x87_stack_and_red_zone_survive
    }
    processes {
        child_outlives_its_forking_thread
        child_reuses_a_guarded_stack
        deepbind_waiter_is_woken
        descriptor_numbers_follow_the_limit
        descriptors_are_the_programs
        dlopen_with_tls
        exec_while_others_are_busy
        first_of_a_namespace
        first_thread_found_by_dlsym
        fork_forgets_waiters
        fork_from_any_thread
        fork_in_a_handler_during_a_lock_wait
        forked_child_knows_its_cpu
        no_kernel_thread_outlasts_a_change
        proc_lists_only_the_programs_descriptors
        robust_owner_process_exits
        rwlock_made_anew_after_fork
        seccomp_sees_the_programs_calls
        setuid_reaches_every_thread
        setuid_takes_effect_once
        shared_objects
        shared_wait_leaves_no_timeout
        spawn_system_and_popen
        spawned_child_gets_the_mask
        thread_from_constructor
        threads_during_exit
        vfork_and_clone
    }
    signals {
        action_flags
        alternate_stacks
        backtrace_crosses_the_frame
        bad_arguments
        control_c
        default_actions_kill
        deleted_timer_takes_its_signal
        every_signal_blocked_or_ignored
        every_signal_handled
        exception_crosses_the_frame
        fault_on_a_mutex_is_repaired
        faults_are_handled
        handler_blocks
        handler_edits_its_context
        handler_leaves_by_siglongjmp
        handler_preserves_vector_registers
        interrupted_write_is_short
        interrupts_blocking_calls
        masks_are_per_thread
        own_interval_timers
        process_signal_finds_a_taker
        profiling_signal_hits_the_busy_thread
        pthread_kill_reaches_its_target
        queueing_and_order
        restarts_blocking_calls
        sigchld_does_not_interrupt_its_wait
        sigchld_goes_to_the_forker
        signalfd
        sigpipe_goes_to_the_writer
        sigwait
        stack_overflow_hits_the_guard
        stop_and_continue
        storm_loses_none
        timer_for_one_thread
        waits_with_a_mask
        zero_timeout_takes_a_pending_signal
    }
    sites {
        branches_into_a_site
        flags_survive_quick_calls
        generated_code
        library_unloaded_and_reloaded
        nothing_writable_and_executable
        patching_refused_midway
        registers_survive
        spin_loop_is_rewritten_by_the_program
        threads_suspended_in_a_site
        vectors_survive
    }
    threads {
        a_thousand_alive
        affinity
        attributes_are_reported
        c11_threads
        capabilities_take_its_id
        cpu_clocks
        cpu_timers_count_one_thread
        deep_stacks_are_given_back
        exit_ends_every_thread
        id_reaches_proc_and_kernel
        joins_in_any_order
        key_destructors
        knows_its_cpu
        made_by_aio
        made_by_getaddrinfo_a
        made_by_mq_notify
        made_by_timer
        main_exits_first
        memory_is_given_back
        names
        nested_creation_returns_heap_value
        own_malloc_is_left_alone
        priority_and_nice
        proc_shows_every_thread
        protection_keys_are_its_own
        stack_attributes
        timed_and_try_joins
        user_supplied_stack
    }
}
